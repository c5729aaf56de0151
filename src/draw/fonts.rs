//! The fonts that are installed on this machine.

use fontdb::{Database, Family, Query};

/// Plain faces that are common on Linux, macOS and Windows, in order of preference.
const PLAIN_FAMILIES: [&str; 7] =
    ["DejaVu Sans", "Liberation Sans", "Noto Sans", "Arial", "Helvetica", "Segoe UI", "FreeSans"];

/// Every installed font. The generic families are set to one that exists, if any does.
pub fn installed() -> Database {
    let mut fonts = Database::new();
    fonts.load_system_fonts();
    let exists = |name: &&str| fonts.query(&Query { families: &[Family::Name(name)], ..Query::default() }).is_some();
    let any = || fonts.faces().filter_map(|face| face.families.first()).map(|(name, _)| name.as_str()).min();
    if let Some(name) = PLAIN_FAMILIES.into_iter().find(exists).or_else(any).map(str::to_owned) {
        fonts.set_sans_serif_family(&name);
        fonts.set_serif_family(name);
    }
    fonts
}
