//! Replacing a file all at once, so that a failure or a kill leaves the old one whole.

use crate::Result;
use crate::error::naming;
use std::{
    fs::{self, File},
    io::{self, Write},
    path::{Path, PathBuf},
    sync::{Mutex, MutexGuard, OnceLock, PoisonError},
};
use tempfile::NamedTempFile;

/// The temporary files that exist now.
static UNFINISHED: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

/// Is called before each temporary file is made, so that a program can see to its signals only when it must.
pub static BEFORE_WRITING: OnceLock<fn()> = OnceLock::new();

fn unfinished() -> MutexGuard<'static, Vec<PathBuf>> {
    UNFINISHED.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Removes every temporary file, and lets no other be made while `end_process` runs.
pub fn abandon_all(end_process: impl FnOnce()) {
    let files = unfinished();
    for file in files.iter() {
        // It may just have been put in place.
        let _ = fs::remove_file(file);
    }
    end_process();
}

/// A temporary file's entry among the unfinished.
struct Listed(PathBuf);

impl Drop for Listed {
    fn drop(&mut self) {
        unfinished().retain(|file| *file != self.0);
    }
}

/// A file being written. Nothing shows at its path until [`AtomicFile::commit`].
pub struct AtomicFile {
    path: PathBuf,
    target: Target,
}

enum Target {
    Temporary(NamedTempFile, Listed),
    /// A FIFO or a device such as `/dev/null`, which must not be replaced.
    Special(File),
}

impl AtomicFile {
    pub fn create(path: &Path) -> Result<Self> {
        Self::open(path).map_err(naming(path))
    }

    fn open(path: &Path) -> io::Result<Self> {
        let old = fs::metadata(path).ok();
        if old.as_ref().is_some_and(|old| !old.is_file()) {
            let file = File::options().write(true).open(path)?;
            return Ok(Self { path: path.to_owned(), target: Target::Special(file) });
        }
        // Through a symbolic link, the file is replaced and the link stays.
        let path = fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
        let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
        fs::metadata(folder)?;
        let (temporary, listed) = Self::temporary_in(folder)?;
        if let Some(old) = old {
            temporary.as_file().set_permissions(old.permissions())?;
        }
        Ok(Self { path, target: Target::Temporary(temporary, listed) })
    }

    fn temporary_in(folder: &Path) -> io::Result<(NamedTempFile, Listed)> {
        BEFORE_WRITING.get().into_iter().for_each(|prepare| prepare());
        let mut files = unfinished();
        // Opened by us, so that the umask decides a new file's mode.
        let temporary = tempfile::Builder::new().prefix(".gplumb-").make_in(folder, |name| File::create_new(name))?;
        files.push(temporary.path().to_owned());
        let listed = Listed(temporary.path().to_owned());
        Ok((temporary, listed))
    }

    /// Puts the finished file in place.
    pub fn commit(self) -> Result<()> {
        let Target::Temporary(temporary, _listed) = self.target else { return Ok(()) };
        // A full disk may show only now; it must not cost the old file.
        if self.path.exists() {
            temporary.as_file().sync_data().map_err(naming(&self.path))?;
        }
        temporary.persist(&self.path).map_err(|failure| naming(&self.path)(failure.error))?;
        Ok(())
    }
}

impl Write for AtomicFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let file = match &mut self.target {
            Target::Temporary(temporary, _) => temporary.as_file_mut(),
            Target::Special(file) => file,
        };
        file.write(bytes)
            .map_err(|error| io::Error::new(error.kind(), format!("writing {}: {error}", self.path.display())))
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Replaces a file with these bytes.
pub fn write(path: &Path, bytes: &[u8]) -> Result<()> {
    let mut file = AtomicFile::create(path)?;
    file.write_all(bytes)?;
    file.commit()
}
