//! The files that gplumb keeps and reads besides G-code: profiles, poses, surfaces, tables and pictures.

pub mod atomic;
pub mod bed_map;
pub mod picture;
pub mod pose;
pub mod profile;
pub mod ron_file;
pub mod surface;
pub mod svg;
pub mod table;

use std::path::Path;

/// Resolves a path written inside `file`: relative ones start at that file's folder.
pub fn beside(file: &Path, inner: &Path) -> std::path::PathBuf {
    file.parent().unwrap_or(Path::new("")).join(inner)
}
