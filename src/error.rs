//! The one error type and the one warning type: a cause in plain words, with the file and line where known.

use std::path::Path;
use std::{fmt, io};

/// The result of anything in this crate that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What sort of failure an [`Error`] is.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The input cannot be handled rightly, or the run failed.
    Refused,
    /// The settings contradict each other or are out of range.
    Usage,
    /// Reading or writing failed.
    Io(io::ErrorKind),
}

/// A failure, printed as `FILE: line N: cause`.
#[derive(Debug, thiserror::Error)]
#[error("{}", .0.cause)]
pub struct Error(Box<Details>);

#[derive(Debug)]
struct Details {
    kind: ErrorKind,
    cause: Cause,
}

#[derive(Debug, Clone, PartialEq, Eq)]
struct Cause {
    message: String,
    file: Option<String>,
    line: Option<u64>,
}

impl Cause {
    fn new(message: impl fmt::Display) -> Self {
        Self { message: message.to_string(), file: None, line: None }
    }
}

impl Error {
    fn new(kind: ErrorKind, message: impl fmt::Display) -> Self {
        Self(Box::new(Details { kind, cause: Cause::new(message) }))
    }

    /// A refusal. The message gives the cause and what to do about it.
    pub fn refused(message: impl fmt::Display) -> Self {
        Self::new(ErrorKind::Refused, message)
    }

    /// Wrong usage.
    pub fn usage(message: impl fmt::Display) -> Self {
        Self::new(ErrorKind::Usage, message)
    }

    /// Names the line, unless one is named already.
    #[must_use]
    pub fn at_line(mut self, line: u64) -> Self {
        self.0.cause.line.get_or_insert(line);
        self
    }

    /// Names the file, unless one is named already.
    #[must_use]
    pub fn in_file(mut self, file: impl fmt::Display) -> Self {
        self.0.cause.file.get_or_insert_with(|| file.to_string());
        self
    }

    /// What sort of failure this is.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// The line at fault, counted from 1.
    pub fn line(&self) -> Option<u64> {
        self.0.cause.line
    }

    /// The cause, without file and line.
    pub fn message(&self) -> &str {
        &self.0.cause.message
    }
}

/// For `map_err`: puts a file's name on an error.
#[doc(hidden)]
pub fn naming<E: Into<Error>>(path: &Path) -> impl Fn(E) -> Error + '_ {
    move |error| error.into().in_file(path.display())
}

impl From<io::Error> for Error {
    fn from(error: io::Error) -> Self {
        Self::new(ErrorKind::Io(error.kind()), error)
    }
}

impl fmt::Display for Cause {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (&self.file, self.line) {
            (Some(file), Some(line)) => write!(f, "{file}: line {line}: ")?,
            (Some(file), None) => write!(f, "{file}: ")?,
            (None, Some(line)) => write!(f, "line {line}: ")?,
            (None, None) => {}
        }
        f.write_str(&self.message)
    }
}

/// A doubt about a result that was given all the same. It is printed as an [`Error`] is.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Warning(Cause);

impl Warning {
    /// The message gives the doubt and what to do about it.
    pub fn new(message: impl fmt::Display) -> Self {
        Self(Cause::new(message))
    }

    /// Names the line, unless one is named already.
    #[must_use]
    pub fn at_line(mut self, line: u64) -> Self {
        self.0.line.get_or_insert(line);
        self
    }

    /// The line in doubt, counted from 1 in the input of the stage that warns.
    pub fn line(&self) -> Option<u64> {
        self.0.line
    }

    /// The doubt, without file and line.
    pub fn message(&self) -> &str {
        &self.0.message
    }
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// A refusal that was overruled.
impl From<Error> for Warning {
    fn from(error: Error) -> Self {
        Self(error.0.cause)
    }
}

impl From<&Warning> for Warning {
    fn from(warning: &Warning) -> Self {
        warning.clone()
    }
}

macro_rules! warnings_from_text {
    ($($text:ty),*) => {$(
        impl From<$text> for Warning {
            fn from(message: $text) -> Self {
                Self::new(message)
            }
        }
    )*};
}

warnings_from_text!(&str, String, &String, fmt::Arguments<'_>);

/// In JSON it is its text.
impl serde::Serialize for Warning {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}
