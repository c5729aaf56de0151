//! Text files as people save them: with a byte-order mark, in UTF-16 or Latin-1, with any line end.

use crate::error::naming;
use crate::{Error, Result};
use std::{fs::File, io::Read, path::Path};

/// The largest profile, pose or table.
pub const MAX_BYTES: u64 = 64 << 20;

pub const UTF8_MARK: &[u8] = b"\xEF\xBB\xBF";

/// How a UTF-16 file is laid out.
#[derive(Debug, Clone, Copy)]
pub struct Utf16 {
    big_endian: bool,
    mark_bytes: usize,
}

impl Utf16 {
    /// Knows UTF-16 by its mark, or by the zero halves of its first characters.
    pub fn detect(bytes: &[u8]) -> Option<Self> {
        let (big_endian, mark_bytes) = match bytes {
            [0xFF, 0xFE, 0, 0, ..] => return None,
            [0xFF, 0xFE, ..] => (false, 2),
            [0xFE, 0xFF, ..] => (true, 2),
            [1..=127, 0, 1..=127, 0, ..] => (false, 0),
            [0, 1..=127, 0, 1..=127, ..] => (true, 0),
            _ => return None,
        };
        Some(Self { big_endian, mark_bytes })
    }

    /// The characters of the file, after its mark.
    pub fn chars(self, bytes: &[u8]) -> Result<impl Iterator<Item = char> + '_> {
        let (pairs, []) = bytes[self.mark_bytes..].as_chunks::<2>() else {
            return Err(Error::refused(
                "this UTF-16 file ends in half a character, so it was cut short; save it again",
            ));
        };
        let unit =
            move |pair: &[u8; 2]| if self.big_endian { u16::from_be_bytes(*pair) } else { u16::from_le_bytes(*pair) };
        Ok(char::decode_utf16(pairs.iter().map(unit)).map(|c| c.unwrap_or(char::REPLACEMENT_CHARACTER)))
    }
}

/// Decodes a file's bytes, with every line end made `\n`.
pub fn decode(bytes: &[u8]) -> Result<String> {
    let text: String = if let Some(utf16) = Utf16::detect(bytes) {
        utf16.chars(bytes)?.collect()
    } else {
        match std::str::from_utf8(bytes) {
            Ok(text) => text.to_owned(),
            Err(_) => bytes.strip_prefix(UTF8_MARK).unwrap_or(bytes).iter().map(|&byte| char::from(byte)).collect(),
        }
    };
    let text = text.trim_start_matches('\u{FEFF}').trim_end_matches(['\0', '\x1A']);
    if text.contains('\0') {
        return Err(Error::refused("this is not a text file; save it as plain UTF-8 text"));
    }
    Ok(text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n"))
}

/// Reads and decodes a text file.
pub fn read(path: &Path) -> Result<String> {
    let mut bytes = Vec::new();
    File::open(path).and_then(|file| file.take(MAX_BYTES + 1).read_to_end(&mut bytes)).map_err(naming(path))?;
    if bytes.len() as u64 > MAX_BYTES {
        let limit = MAX_BYTES >> 20;
        return Err(Error::refused(format!("larger than {limit} MiB; is this the right file?")).in_file(path.display()));
    }
    decode(&bytes).map_err(naming(path))
}

#[cfg(test)]
mod tests {
    use super::decode;

    #[test]
    fn every_encoding_gives_the_same_text() {
        let saved: [&[u8]; 5] = [
            b"a\xC3\xA9\nb",
            b"\xEF\xBB\xBFa\xC3\xA9\r\nb",
            b"a\xE9\rb",
            b"\xFF\xFEa\0\xE9\0\n\0b\0",
            b"\xFE\xFF\0a\0\xE9\0\n\0b",
        ];
        for bytes in saved {
            assert_eq!(decode(bytes).unwrap(), "aé\nb");
        }
    }
}
