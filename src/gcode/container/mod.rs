//! What G-code comes in, and what gets mistaken for it.

mod bgcode;
mod meatpack;
mod project;

use super::limits;
use super::source::Content;
use crate::text::Utf16;
use crate::{Error, Result};
use flate2::{Compression, read::MultiGzDecoder, write::GzEncoder};
use std::io::{self, Write};

/// The wrapping that a job came in.
#[derive(Debug, Clone, Default)]
pub enum Container {
    #[default]
    Text,
    Gzip,
    Binary(bgcode::Wrapping),
    Project(project::Project),
}

/// Files that are not G-code, by their first bytes, and what to do instead.
const FOREIGN: [(&[u8], &str); 13] = [
    (b"solid ", "an STL model; slice it first"),
    (b"solid\n", "an STL model; slice it first"),
    (b"solid\r", "an STL model; slice it first"),
    (b"\x89PNG", "a PNG picture; `vision trace` or `vision halftone` turns one into G-code"),
    (b"\xFF\xD8\xFF", "a JPEG picture; `vision trace` or `vision halftone` turns one into G-code"),
    (b"GIF8", "a GIF picture; `vision trace` or `vision halftone` turns a PNG or JPEG into G-code"),
    (b"RIFF", "a WebP picture or a media file"),
    (b"%PDF", "a PDF document"),
    (b"<?xml", "an SVG picture or other XML"),
    (b"<svg", "an SVG picture"),
    (b"\xFD7zXZ\0", "an xz archive; unpack it with `xz -dc`"),
    (b"\x28\xB5\x2F\xFD", "a zstd archive; unpack it with `zstd -dc`"),
    (b"BZh9", "a bzip2 archive; unpack it with `bzip2 -dc`"),
];

fn refuse_foreign(bytes: &[u8]) -> Result<()> {
    let triangles = bytes.get(80..84).and_then(|count| count.try_into().ok()).map(u32::from_le_bytes);
    let known = FOREIGN.iter().find(|(magic, _)| bytes.starts_with(magic)).map(|(_, what)| *what);
    let head = &bytes[..bytes.len().min(1024)];
    let binary = head
        .split(|&byte| byte == b'\n')
        .any(|line| line.iter().take_while(|&&byte| byte != b';').any(|&byte| byte == 0));
    let what = match known {
        _ if triangles.is_some_and(|count| 84 + 50 * u64::from(count) == bytes.len() as u64) && head.contains(&0) => {
            "an STL model; slice it first"
        }
        Some(what) => what,
        None if binary && bytes.starts_with(b"BM") => {
            "a BMP picture; `vision trace` or `vision halftone` turns one into G-code"
        }
        None if binary => "a binary file of some other kind",
        None => return Ok(()),
    };
    Err(Error::refused(format!("this is not G-code but {what}")))
}

/// Stops a stream with no line ends, such as `/dev/zero`, before it fills the disk.
pub(super) fn refuse_endless_line(start: &[u8]) -> io::Result<()> {
    if start.len() > limits::LINE_BYTES && memchr::memchr2(b'\n', b'\r', start).is_none() {
        let cause = format!("line 1 is longer than the limit of {} bytes; is this G-code?", limits::LINE_BYTES);
        return Err(io::Error::new(io::ErrorKind::InvalidData, cause));
    }
    Ok(())
}

/// The text inside, and what it was in. `plate` chooses among those of a project.
pub(super) fn unpack(mut content: Content, plate: Option<u32>) -> Result<(Content, Container)> {
    let mut container = Container::Text;
    if content.bytes().starts_with(b"\x1F\x8B") {
        let damaged = |error| Error::refused(format!("cannot unpack this gzip file: {error}"));
        (content, ()) = Content::spool(|text| {
            io::copy(&mut MultiGzDecoder::new(content.bytes()), text).map(drop).map_err(damaged)
        })?;
        container = Container::Gzip;
    }
    if content.bytes().starts_with(project::MAGIC) {
        let archive = content;
        (content, container) =
            Content::spool(|text| project::Project::unpack(archive, plate, text).map(Container::Project))?;
    } else if plate.is_some() {
        return Err(Error::usage("--plate chooses within a .gcode.3mf, and this is none"));
    }
    if content.bytes().starts_with(bgcode::MAGIC) {
        let packed = content;
        (content, container) = Content::spool(|text| bgcode::unpack(packed.bytes(), text).map(Container::Binary))?;
    }
    if let Some(utf16) = Utf16::detect(content.bytes()) {
        (content, ()) = Content::spool(|text| {
            Ok(utf16.chars(content.bytes())?.try_for_each(|c| text.write_all(c.encode_utf8(&mut [0; 4]).as_bytes()))?)
        })?;
    }
    refuse_foreign(content.bytes())?;
    Ok((content, container))
}

impl Container {
    /// Wraps the text that `write` gives, and sends it to `file`.
    pub fn pack<T>(&self, file: &mut dyn Write, write: impl FnOnce(&mut dyn Write) -> Result<T>) -> Result<T> {
        match self {
            Container::Text => write(file),
            Container::Binary(wrapping) => {
                let (text, value) = Content::spool(write)?;
                wrapping.pack(text.bytes(), file)?;
                Ok(value)
            }
            Container::Project(project) => {
                let (text, value) = Content::spool(write)?;
                project.pack(text.bytes(), file)?;
                Ok(value)
            }
            Container::Gzip => {
                let mut encoder = GzEncoder::new(file, Compression::default());
                let value = write(&mut encoder)?;
                encoder.finish()?;
                Ok(value)
            }
        }
    }
}
