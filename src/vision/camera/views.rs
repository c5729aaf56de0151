//! `views.csv`: pictures, and the head positions that they were taken at.

use super::Lens;
use crate::geometry::Point;
use crate::store::picture::{self, Picture};
use crate::store::{self, atomic, table::Table};
use crate::{Error, Result, naming};
use rayon::prelude::*;
use std::path::{Path, PathBuf};

/// The table's name in a folder of views.
pub const TABLE: &str = "views.csv";

pub const MAX_VIEWS: usize = 1000;
/// Of all the pictures that are in memory at once.
const MAX_MEGAPIXELS: u64 = 1000;

#[derive(Debug, Clone)]
pub struct View {
    /// What messages call it.
    pub name: String,
    pub picture: Picture,
    /// The nozzle's tip in the printer's frame.
    pub head: Point,
}

/// One row of the file.
#[derive(Debug, Clone)]
pub struct Entry {
    pub image: PathBuf,
    pub head: Point,
}

/// Reads the rows without their pictures. A folder stands for the `views.csv` in it.
pub fn list(path: &Path) -> Result<Vec<Entry>> {
    let path = if path.is_dir() { path.join("views.csv") } else { path.to_owned() };
    let table = Table::read(&path, &["image", "x", "y", "z"])?;
    if table.rows().len() > MAX_VIEWS {
        return Err(Error::refused(format!("more than {MAX_VIEWS} views; keep fewer")).in_file(path.display()));
    }
    let entries = table.rows().map(|row| {
        let head = Point::new(row.number("x")?, row.number("y")?, row.number("z")?);
        if head.coords.amax() > 1e5 {
            return Err(row.error("that head position is over 100 m away; write it in millimetres"));
        }
        let name = row.text("image")?;
        // A table saved on Windows has backslashes.
        let spellings = [name, &name.replace('\\', "/")].map(|name| store::beside(&path, Path::new(name)));
        let image = spellings.into_iter().find(|image| image.exists());
        let missing = || row.error(format!("there is no picture {name:?}; names start at this file's folder"));
        Ok(Entry { image: image.ok_or_else(missing)?, head })
    });
    entries.collect()
}

/// Reads the file and every picture that it names.
pub fn load(path: &Path) -> Result<Vec<View>> {
    let entries = list(path)?;
    let sizes = entries.iter().filter_map(|entry| image::image_dimensions(&entry.image).ok());
    if entries.len() > 8
        && sizes.map(|(width, height)| u64::from(width) * u64::from(height)).sum::<u64>() > MAX_MEGAPIXELS * 1_000_000
    {
        return Err(Error::refused(format!("the pictures come to more than {MAX_MEGAPIXELS} megapixels; keep fewer"))
            .in_file(path.display()));
    }
    let views: Vec<Result<View>> = entries.par_iter().map(Entry::load).collect();
    views.into_iter().collect()
}

impl Entry {
    pub fn load(&self) -> Result<View> {
        let picture = picture::load_unturned(&self.image)?;
        Ok(View { name: self.image.display().to_string(), picture, head: self.head })
    }
}

impl View {
    /// Refuses a picture of another resolution than the lens was calibrated at.
    pub fn check_size(&self, lens: &Lens) -> Result<()> {
        let (width, height) = self.picture.dimensions();
        let [wanted_width, wanted_height] = lens.image_size;
        if [width, height] == lens.image_size {
            return Ok(());
        }
        Err(Error::refused(format!(
            "the picture is {width}x{height}, but the calibration is for {wanted_width}x{wanted_height}; \
             set the camera to that resolution or calibrate again"
        ))
        .in_file(&self.name))
    }
}

/// Writes the pictures and their `views.csv`, and gives that table's path.
pub fn save(views: &[View], folder: &Path, extension: &str) -> Result<PathBuf> {
    save_as(views, &folder.join(TABLE), "view", extension)
}

/// Writes the table, and beside it the pictures, whose names are the prefix and a number.
pub fn save_as(views: &[View], path: &Path, prefix: &str, extension: &str) -> Result<PathBuf> {
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    std::fs::create_dir_all(folder).map_err(naming(folder))?;
    // An old table must never stand beside new pictures, so they are all written aside first.
    let aside = tempfile::Builder::new().prefix(".gplumb-").tempdir_in(folder).map_err(naming(folder))?;
    let names: Vec<String> = (1..=views.len()).map(|number| format!("{prefix}-{number:02}.{extension}")).collect();
    let mut table = csv::Writer::from_writer(Vec::new());
    table.write_record(["image", "x", "y", "z"]).map_err(Error::refused)?;
    for (view, name) in views.iter().zip(&names) {
        picture::save(&view.picture, &aside.path().join(name))?;
        let [x, y, z] = [0, 1, 2].map(|axis| view.head[axis].to_string());
        table.write_record([name, &x, &y, &z]).map_err(Error::refused)?;
    }
    if path.is_file() {
        std::fs::remove_file(path).map_err(naming(path))?;
    }
    names
        .iter()
        .try_for_each(|name| std::fs::rename(aside.path().join(name), folder.join(name)))
        .map_err(naming(folder))?;
    atomic::write(path, &table.into_inner().map_err(Error::refused)?)?;
    Ok(path.to_owned())
}
