//! Reading the feed on a thread of its own, so that each line is stamped as it arrives.

use super::columns::Columns;
use super::feed::Splitter;
use crate::{Error, Result};
use std::collections::VecDeque;
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::net::{TcpStream, ToSocketAddrs};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread::sleep;
use std::time::{Duration, Instant, SystemTime};

/// While nobody takes them, as during heating, only so many of the newest lines are kept.
const KEPT_LINES: usize = 1024;

/// Only this much of the end of a file can be recent.
const TAIL_BYTES: u64 = 8192;

/// A feed that was started in the same command line may need this long to appear.
const PATIENCE: Duration = Duration::from_secs(3);

/// Between looks at a file's end, and between tries to open the feed again.
const POLL: Duration = Duration::from_millis(2);
const RETRY: Duration = Duration::from_millis(100);

pub(super) struct Arrival {
    pub at: Instant,
    pub unix: f64,
    pub line: Vec<u8>,
}

#[derive(Clone, Default)]
pub struct Feed(Arc<Mutex<VecDeque<Arrival>>>);

enum Origin {
    Stdin,
    Tcp(String),
    Path(PathBuf),
}

impl Origin {
    fn of(name: &Path) -> Self {
        match name.to_str() {
            Some("-") => Origin::Stdin,
            Some(url) if url.starts_with("tcp://") => Origin::Tcp(url["tcp://".len()..].trim_end_matches('/').into()),
            _ => Origin::Path(name.to_owned()),
        }
    }

    fn open(&self) -> io::Result<Box<dyn Read + Send>> {
        match self {
            Origin::Stdin => Ok(Box::new(io::stdin())),
            Origin::Tcp(address) => {
                let mut outcome = Err(io::ErrorKind::NotFound.into());
                for address in address.to_socket_addrs()? {
                    outcome = outcome.or_else(|_: io::Error| TcpStream::connect_timeout(&address, PATIENCE));
                }
                Ok(Box::new(outcome?))
            }
            Origin::Path(path) => open_path(path),
        }
    }
}

fn open_path(path: &Path) -> io::Result<Box<dyn Read + Send>> {
    let kind = std::fs::metadata(path)?.file_type();
    #[cfg(unix)]
    if std::os::unix::fs::FileTypeExt::is_socket(&kind) {
        return Ok(Box::new(std::os::unix::net::UnixStream::connect(path)?));
    }
    match (kind.is_dir(), kind.is_file()) {
        (true, _) => Err(io::ErrorKind::IsADirectory.into()),
        (_, true) => Ok(Box::new(io::Cursor::new(header_of(path)?).chain(Growing::open(path)?))),
        _ => Ok(Box::new(Pipe { path: path.to_owned(), file: None })),
    }
}

/// A file's header, with its line end. It holds although only the file's tail is read.
fn header_of(path: &Path) -> io::Result<Vec<u8>> {
    let (mut start, mut header) = (Vec::new(), Vec::new());
    File::open(path)?.take(TAIL_BYTES).read_to_end(&mut start)?;
    Splitter::default().push(&start, |line| {
        if Columns::named_in(line).is_some() {
            header = [line, b"\n"].concat();
        }
    });
    Ok(header)
}

/// A FIFO. Opening it waits for a writer, so that is left to the first read.
struct Pipe {
    path: PathBuf,
    file: Option<File>,
}

impl Read for Pipe {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        match &mut self.file {
            Some(file) => file.read(bytes),
            None => self.file.insert(File::open(&self.path)?).read(bytes),
        }
    }
}

/// A file that is read as it grows. It ends when it is emptied or replaced.
struct Growing {
    path: PathBuf,
    file: File,
}

impl Growing {
    fn open(path: &Path) -> io::Result<Self> {
        let mut file = File::open(path)?;
        let length = file.metadata()?.len();
        if length > TAIL_BYTES {
            file.seek(SeekFrom::Start(length - TAIL_BYTES))?;
            let mut byte = [0];
            while file.read(&mut byte)? == 1 && byte != *b"\n" {}
        }
        Ok(Self { path: path.to_owned(), file })
    }

    fn is_superseded(&mut self) -> io::Result<bool> {
        let named = std::fs::metadata(&self.path)?;
        #[cfg(unix)]
        if std::os::unix::fs::MetadataExt::ino(&named) != std::os::unix::fs::MetadataExt::ino(&self.file.metadata()?) {
            return Ok(true);
        }
        Ok(named.len() < self.file.stream_position()?)
    }
}

impl Read for Growing {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        loop {
            match self.file.read(bytes)? {
                0 if !self.is_superseded()? => sleep(POLL),
                count => return Ok(count),
            }
        }
    }
}

impl Feed {
    /// Starts reading. A feed that ends is opened again, so that its writer may be restarted.
    pub fn open(name: &Path) -> Result<Self> {
        let origin = Origin::of(name);
        let began = Instant::now();
        let feed = Self::default();
        let mut stream = loop {
            match origin.open() {
                Ok(stream) => break Some(stream),
                Err(error) if is_absent(&error) && began.elapsed() < PATIENCE => sleep(RETRY),
                Err(error) => {
                    let advice = "start what writes it first, such as `vision track > FEED &`";
                    return Err(
                        Error::refused(format!("cannot read the feed: {error}; {advice}")).in_file(name.display())
                    );
                }
            }
        };
        let shared = feed.clone();
        std::thread::Builder::new().spawn(move || {
            loop {
                stream.take().or_else(|| origin.open().ok()).into_iter().for_each(|stream| shared.fill(stream));
                sleep(if matches!(origin, Origin::Path(_)) { 5 * POLL } else { RETRY });
            }
        })?;
        Ok(feed)
    }

    fn fill(&self, mut stream: Box<dyn Read + Send>) {
        let (mut bytes, mut splitter) = ([0; 8192], Splitter::default());
        let mut columns = Columns::default();
        loop {
            let count = match stream.read(&mut bytes) {
                Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
                Ok(0) | Err(_) => return,
                Ok(count) => count,
            };
            let at = Instant::now();
            let unix = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs_f64();
            let mut arrivals = self.0.lock().unwrap_or_else(PoisonError::into_inner);
            splitter.push(&bytes[..count], |line| {
                arrivals.extend(columns.arrange(line).map(|line| Arrival { at, unix, line }))
            });
            let surplus = arrivals.len().saturating_sub(KEPT_LINES);
            arrivals.drain(..surplus);
        }
    }

    /// The lines that have arrived since the last call.
    pub(super) fn take(&self) -> VecDeque<Arrival> {
        std::mem::take(&mut self.0.lock().unwrap_or_else(PoisonError::into_inner))
    }
}

fn is_absent(error: &io::Error) -> bool {
    matches!(error.kind(), io::ErrorKind::NotFound | io::ErrorKind::ConnectionRefused)
}
