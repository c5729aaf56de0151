//! The files that gplumb keeps and reads besides G-code: profiles, poses, surfaces and tables.

pub mod atomic;
pub mod pose;
pub mod profile;
pub mod ron_file;
pub mod surface;
pub mod table;
pub mod text;

use crate::Error;
use std::path::Path;

/// For `map_err`: puts a file's name on an error.
pub fn naming<E: Into<Error>>(path: &Path) -> impl Fn(E) -> Error + '_ {
    move |error| error.into().in_file(path.display())
}

/// Resolves a path written inside `file`: relative ones start at that file's folder.
pub fn beside(file: &Path, inner: &Path) -> std::path::PathBuf {
    file.parent().unwrap_or(Path::new("")).join(inner)
}
