//! An input's bytes: a mapped file, or a pipe spooled to a temporary one.

use super::container::{self, Container};
use super::limits;
use crate::naming;
use crate::text::UTF8_MARK;
use crate::{Error, Result};
use memmap2::Mmap;
use std::fs::File;
use std::io::{self, BufWriter, Read, Seek, Write};
use std::path::Path;

/// A pipe that holds more than this goes to a temporary file.
const IN_MEMORY_BYTES: usize = 2 << 20;

/// G-code text, whatever it came in: gzip, Prusa's binary G-code, a `.gcode.3mf` and UTF-16 are unpacked.
#[derive(Debug)]
pub struct Source {
    name: String,
    content: Content,
    container: Container,
}

#[derive(Debug)]
pub(super) enum Content {
    Held(Vec<u8>),
    Mapped(Mmap),
}

impl Content {
    pub fn bytes(&self) -> &[u8] {
        match self {
            Content::Held(bytes) => bytes,
            Content::Mapped(map) => map,
        }
    }

    fn map(file: &File) -> io::Result<Self> {
        // SAFETY: the mapping is only read. gplumb replaces files by renaming and never writes into
        // one. As with any mapped input, another program must not cut the file short meanwhile.
        unsafe { Mmap::map(file) }.map(Content::Mapped)
    }

    /// Keeps whatever `fill` writes.
    pub fn spool<T>(fill: impl FnOnce(&mut dyn Write) -> Result<T>) -> Result<(Self, T)> {
        let mut spool = BufWriter::with_capacity(64 << 10, Spool::default());
        let value = fill(&mut spool)?;
        let spool = spool.into_inner().map_err(io::IntoInnerError::into_error)?;
        let content = match spool.file {
            Some(file) => Self::map(&file)?,
            None => Content::Held(spool.held),
        };
        Ok((content, value))
    }
}

/// Collects what `write` writes, in a temporary file if it is large, and passes it on only on success.
pub fn withhold<T>(sink: &mut dyn Write, write: impl FnOnce(&mut dyn Write) -> Result<T>) -> Result<T> {
    let mut spool = Spool::default();
    let value = write(&mut spool)?;
    match &mut spool.file {
        None => sink.write_all(&spool.held)?,
        Some(file) => {
            file.rewind()?;
            io::copy(&mut io::BufReader::with_capacity(256 << 10, file), sink)?;
        }
    }
    sink.flush()?;
    Ok(value)
}

#[derive(Default)]
struct Spool {
    held: Vec<u8>,
    file: Option<File>,
    size: u64,
}

impl Spool {
    fn append(&mut self, bytes: &[u8]) -> io::Result<()> {
        if let Some(file) = &mut self.file {
            return file.write_all(bytes);
        }
        self.held.extend_from_slice(bytes);
        if self.held.len() > IN_MEMORY_BYTES {
            container::refuse_endless_line(&self.held)?;
            self.file.insert(tempfile::tempfile()?).write_all(&std::mem::take(&mut self.held))?;
        }
        Ok(())
    }
}

impl Write for Spool {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.size += bytes.len() as u64;
        if self.size > limits::SPOOL_BYTES {
            return Err(io::Error::other(format!(
                "the input is beyond the limit of {} GiB",
                limits::SPOOL_BYTES >> 30
            )));
        }
        self.append(bytes).map_err(|error| match error.kind() {
            io::ErrorKind::InvalidData => error,
            kind => io::Error::new(
                kind,
                format!("cannot keep the job in a temporary file: {error}; set TMPDIR to a folder with room"),
            ),
        })?;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Source {
    /// Opens a file, a FIFO or a device.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Self::open_plate(path.as_ref(), None)
    }

    /// The same, with a choice among the plates of a `.gcode.3mf`.
    #[doc(hidden)]
    pub fn open_plate(path: &Path, plate: Option<u32>) -> Result<Self> {
        let (mut file, name) = (File::open(path).map_err(naming(path))?, path.display().to_string());
        let about = file.metadata().map_err(naming(path))?;
        // Elsewhere a mapped file cannot be replaced, as `-i` must.
        match (cfg!(unix) && about.is_file() && about.len() > 0).then(|| Content::map(&file)) {
            Some(Ok(content)) => Self::unpack(name, content, plate),
            _ => Self::read_plate(name, &mut file, plate),
        }
    }

    /// Reads a stream to its end. `name` stands for it in messages.
    pub fn read(name: impl Into<String>, mut stream: impl Read) -> Result<Self> {
        Self::read_plate(name.into(), &mut stream, None)
    }

    #[doc(hidden)]
    pub fn read_plate(name: String, stream: &mut dyn Read, plate: Option<u32>) -> Result<Self> {
        let content = Content::spool(|spool| Ok(io::copy(stream, spool).map(drop)?));
        let (content, ()) = content.map_err(|error| error.in_file(&name))?;
        Self::unpack(name, content, plate)
    }

    /// The text that `write` writes.
    pub(super) fn written<T>(name: &str, write: impl FnOnce(&mut dyn Write) -> Result<T>) -> Result<(Self, T)> {
        let (content, value) = Content::spool(write)?;
        Ok((Self { name: name.to_owned(), content, container: Container::Text }, value))
    }

    fn unpack(name: String, content: Content, plate: Option<u32>) -> Result<Self> {
        let (content, container) = container::unpack(content, plate).map_err(|error: Error| error.in_file(&name))?;
        Ok(Self { name, content, container })
    }

    /// The name that stands for it in messages.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The text, less a byte-order mark, which firmware would take for a command.
    #[doc(hidden)]
    pub fn bytes(&self) -> &[u8] {
        let bytes = self.content.bytes();
        bytes.strip_prefix(UTF8_MARK).unwrap_or(bytes)
    }

    /// What the text came in.
    #[doc(hidden)]
    pub fn container(&self) -> &Container {
        &self.container
    }

    /// Lets a pass over the text give back the memory behind it.
    pub(super) fn pages(&self) -> Pages<'_> {
        Pages { content: &self.content, released: 0 }
    }
}

/// Keeps a mapped input's resident size small during one pass.
pub(super) struct Pages<'a> {
    #[cfg_attr(not(unix), expect(dead_code, reason = "only Unix gives pages back"))]
    content: &'a Content,
    released: usize,
}

impl Pages<'_> {
    const STRIDE: usize = 4 << 20;

    #[inline]
    pub fn passed(&mut self, offset: usize) {
        while offset >= self.released + Self::STRIDE {
            #[cfg(unix)]
            if let Content::Mapped(map) = self.content {
                // SAFETY: the mapping is a read-only view of a file, so a dropped page comes back
                // with the same bytes if it is read again. Failure only leaves the pages resident.
                let _ = unsafe {
                    map.unchecked_advise_range(memmap2::UncheckedAdvice::DontNeed, self.released, Self::STRIDE)
                };
            }
            self.released += Self::STRIDE;
        }
    }
}
