//! Finding a font, by its file or its name.

use super::glyph::Glyph;
use crate::draw::fonts;
use crate::naming;
use crate::{Error, Result};
use fontdb::{Database, FaceInfo, Family, Query, Style, Weight};
use std::collections::BTreeSet;
use std::io::Read;
use std::path::Path;

/// The largest collections of Chinese, Japanese and Korean fonts are about half this.
const MOST_BYTES: u64 = 256 << 20;

/// Which font is wanted.
#[derive(Debug, Clone, Default)]
pub struct Wanted {
    /// A file, a family, a PostScript name, or `serif`, `sans-serif` or `monospace`.
    pub name: Option<String>,
    pub bold: bool,
    pub italic: bool,
}

#[derive(Clone)]
pub struct Font {
    pub name: String,
    /// `None` if the file is damaged.
    face: Option<skrifa::Font>,
    /// False if bold or italic was wanted and the family has no such face.
    pub has_wanted_style: bool,
}

impl Font {
    pub fn find(wanted: &Wanted) -> Result<Self> {
        let file = wanted.name.as_deref().map(Path::new).filter(|path| path.is_file() || names_a_file(path));
        let fonts = file.map_or_else(|| Ok(fonts::installed()), |path| read(path).map_err(naming(path)))?;
        let face = match (file, wanted.name.as_deref()) {
            (Some(_), _) => fonts.faces().next().and_then(|first| in_family(&fonts, &family(first), wanted)),
            (None, name) => by_name(&fonts, name.unwrap_or("sans-serif"), wanted),
        };
        let face = face.ok_or_else(|| not_found(&fonts, wanted))?;
        let has_wanted_style =
            (!wanted.bold || face.weight >= Weight::SEMIBOLD) && (!wanted.italic || face.style != Style::Normal);
        Ok(Self { name: family(face), face: open(&fonts, face), has_wanted_style })
    }

    pub(super) fn face(&self) -> Result<&skrifa::Font> {
        self.face.as_ref().filter(|face| face.outline_glyphs().source().is_some()).ok_or_else(|| {
            Error::refused(format!("the font {} is damaged or has no outlines; choose another with --font", self.name))
        })
    }
}

/// The names of the installed families.
pub fn families() -> BTreeSet<String> {
    fonts::installed().faces().map(family).collect()
}

/// An installed family that can draw all these characters.
pub(super) fn family_with(characters: &[char]) -> Option<String> {
    let fonts = fonts::installed();
    let draws_all = |face: skrifa::Font| {
        characters.iter().all(|&c| face.charmap().map_unicode(c).is_some_and(|id| !Glyph::of(&face, id).is_empty()))
    };
    let upright = fonts.faces().filter(|face| face.style == Style::Normal && face.weight == Weight::NORMAL);
    // Opening a font reads all of it, so the search ends at the first that will do.
    let mut upright: Vec<&FaceInfo> = upright.collect();
    upright.sort_by_cached_key(|face| family(face));
    upright.into_iter().find(|face| open(&fonts, face).is_some_and(draws_all)).map(family)
}

fn open(fonts: &Database, face: &FaceInfo) -> Option<skrifa::Font> {
    fonts.with_face_data(face.id, |data, index| skrifa::Font::new(data.to_vec(), index))?
}

fn names_a_file(path: &Path) -> bool {
    let extension = path.extension().unwrap_or_default().to_ascii_lowercase();
    path.components().count() > 1
        || ["ttf", "otf", "ttc", "otc", "woff", "woff2"].iter().any(|known| extension == *known)
}

fn read(path: &Path) -> Result<Database> {
    let mut data = Vec::new();
    let mut fonts = Database::new();
    std::fs::File::open(path)?.take(MOST_BYTES + 1).read_to_end(&mut data)?;
    if data.starts_with(b"wOF") {
        return Err(Error::refused("this is a packed web font (WOFF); use the font's .ttf or .otf file"));
    }
    if data.len() as u64 <= MOST_BYTES {
        fonts.load_font_data(data);
    }
    if fonts.is_empty() {
        return Err(Error::refused("this is not a TrueType or OpenType font, or it is damaged"));
    }
    Ok(fonts)
}

fn family(face: &FaceInfo) -> String {
    face.families.first().map_or(&face.post_script_name, |(name, _)| name).clone()
}

/// Case, spaces and hyphens do not count in a name.
fn plain(name: &str) -> String {
    name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

fn in_family<'f>(fonts: &'f Database, name: &str, wanted: &Wanted) -> Option<&'f FaceInfo> {
    let weight = if wanted.bold { Weight::BOLD } else { Weight::NORMAL };
    let style = if wanted.italic { Style::Italic } else { Style::Normal };
    fonts.face(fonts.query(&Query { families: &[Family::Name(name)], weight, style, ..Query::default() })?)
}

fn by_name<'f>(fonts: &'f Database, name: &str, wanted: &Wanted) -> Option<&'f FaceInfo> {
    let name = plain(name);
    let first_of = |names: &[&str]| names.iter().find_map(|name| in_family(fonts, name, wanted));
    match name.as_str() {
        "sans" | "sansserif" => first_of(&[fonts.family_name(&Family::SansSerif)]),
        "serif" => first_of(&["DejaVu Serif", "Liberation Serif", "Noto Serif", "Times New Roman", "Times"]),
        "mono" | "monospace" => first_of(&["DejaVu Sans Mono", "Liberation Mono", "Menlo", "Consolas", "Courier New"]),
        _ => match fonts.faces().flat_map(|face| &face.families).find(|(family, _)| plain(family) == name) {
            Some((family, _)) => in_family(fonts, family, wanted),
            None => fonts.faces().find(|face| plain(&face.post_script_name) == name),
        },
    }
}

fn not_found(fonts: &Database, wanted: &Wanted) -> Error {
    let Some(name) = wanted.name.as_ref().filter(|_| !fonts.is_empty()) else {
        return Error::refused("no font is installed; install one, such as fonts-dejavu-core, or give --font FILE.ttf");
    };
    let start: String = plain(name).chars().take(5).collect();
    let like: BTreeSet<String> = fonts.faces().map(family).filter(|family| plain(family).contains(&start)).collect();
    let like = like.into_iter().take(4).collect::<Vec<_>>().join(", ");
    let hint = if like.is_empty() { like } else { format!(" (there are {like})") };
    Error::refused(format!("no font is called {name:?}{hint}; --list-fonts names them all, or give a font's file"))
}
