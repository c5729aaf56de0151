//! The `.gcode.3mf` of Bambu Studio and OrcaSlicer: a ZIP archive with the G-code of each sliced plate.

use crate::gcode::source::Content;
use crate::{Error, Result};
use std::io::{self, Cursor, Seek, Write};
use std::sync::Arc;
use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipArchive, ZipWriter};

pub const MAGIC: &[u8] = b"PK\x03\x04";

/// An entry of this size or more needs ZIP64.
const LARGE_ENTRY_BYTES: usize = u32::MAX as usize;

/// The archive that a job came in, with the name of the job's entry.
#[derive(Debug, Clone)]
pub struct Project {
    archive: Arc<Content>,
    entry: String,
}

fn damaged(cause: impl std::fmt::Display) -> Error {
    Error::refused(format!("cannot unpack this 3MF or ZIP archive: {cause}; export it again"))
}

fn plate_number(entry: &str) -> Option<u32> {
    entry.strip_prefix("Metadata/plate_")?.strip_suffix(".gcode")?.parse().ok()
}

/// The entry of the wanted plate, or of the only one.
fn choose(mut plates: Vec<(u32, String)>, wanted: Option<u32>) -> Result<String> {
    plates.sort();
    let numbers = || plates.iter().map(|(number, _)| number.to_string()).collect::<Vec<_>>().join(", ");
    let cause = match (&plates[..], wanted) {
        ([], _) => {
            "this is not G-code but a 3MF project or ZIP archive with no sliced plate; slice it, or unpack its G-code"
                .into()
        }
        ([(_, only)], None) => return Ok(only.clone()),
        (_, None) => format!("it has the sliced plates {}; choose one with --plate", numbers()),
        (_, Some(wanted)) => match plates.iter().find(|(number, _)| *number == wanted) {
            Some((_, entry)) => return Ok(entry.clone()),
            None => format!("plate {wanted} is not sliced in it; --plate can be {}", numbers()),
        },
    };
    Err(Error::refused(cause))
}

impl Project {
    /// Writes one plate's G-code to `text`.
    pub(super) fn unpack(archive: Content, plate: Option<u32>, text: &mut dyn Write) -> Result<Self> {
        let mut entries = ZipArchive::new(Cursor::new(archive.bytes())).map_err(damaged)?;
        let plates = entries.file_names().flatten().filter_map(|name| Some((plate_number(&name)?, name.into_owned())));
        let entry = choose(plates.collect(), plate)?;
        io::copy(&mut entries.by_name(&entry).map_err(damaged)?, text).map_err(damaged)?;
        Ok(Self { archive: Arc::new(archive), entry })
    }

    /// Writes the archive with `text` as the plate's G-code, and with its checksum. The other entries keep their bytes.
    pub(super) fn pack(&self, text: &[u8], file: &mut dyn Write) -> Result<()> {
        let mut packed = self.repack(text).map_err(io::Error::from)?;
        packed.rewind()?;
        io::copy(&mut packed, file)?;
        Ok(())
    }

    /// An archive is written by seeking, so this goes to a temporary file.
    fn repack(&self, text: &[u8]) -> zip::result::ZipResult<std::fs::File> {
        let mut old = ZipArchive::new(Cursor::new(self.archive.bytes()))?;
        let mut new = ZipWriter::new(tempfile::tempfile()?);
        let options = SimpleFileOptions::default().compression_method(CompressionMethod::Deflated);
        let checksum_entry = format!("{}.md5", self.entry);
        for index in 0..old.len() {
            let entry = old.by_index_raw(index)?;
            let name = entry.name()?.into_owned();
            if name == self.entry {
                new.start_file(&self.entry, options.large_file(text.len() >= LARGE_ENTRY_BYTES))?;
                new.write_all(text)?;
                new.start_file(&checksum_entry, options)?;
                write!(new, "{:X}", md5::compute(text))?;
            } else if name != checksum_entry {
                new.raw_copy_file(entry)?;
            }
        }
        new.finish()
    }
}
