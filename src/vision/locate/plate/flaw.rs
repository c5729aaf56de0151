//! Why a thing gave no pose, and how to say so.

use super::Target;

#[derive(Debug, Clone, PartialEq)]
pub enum Flaw {
    /// A disc, where a rectangle is wanted.
    Disc,
    OtherShape,
    OtherSize([f64; 2]),
    /// The right shape, but it cannot be measured; the text says why.
    Unclear(String),
    /// A thing, but nothing shows how high its top is.
    UnseenTop(Doubt),
    /// Something higher covers much of it.
    Covered,
    /// It lies at the bed's own level, and no sheet is wanted.
    BedLevel,
    /// It stands above the bed, and two views do not show all of it.
    Cut,
    /// Its top is clearly at this height, above the one given.
    HigherThanGiven(f64),
}

/// What hides a top.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Doubt {
    RoundedEdge,
    UnclearEdge,
    SeeThrough,
    /// Its sides run on beyond one end.
    PartOfMore,
}

pub const CUT: &str = "is cut by the picture's edge; move it or the views so that two show all of it";

const WAYS_ON: &str =
    "give its height with --top Z, or lay a matt, patterned sticker on it and point at that with --at";

impl Flaw {
    /// The rest of a sentence about the thing.
    pub fn explain(&self, target: &Target) -> String {
        match self {
            Flaw::Disc => "is a disc, not a rectangle; give --shape disc to use it".into(),
            Flaw::OtherShape => format!(
                "is not {}; check --shape, --size and --outline, and that nothing hides or touches it",
                target.name()
            ),
            Flaw::OtherSize([width, height]) => {
                format!("measures {width:.1} by {height:.1} mm, which is not the size given")
            }
            Flaw::Unclear(why) => format!("cannot be measured: {why}"),
            Flaw::UnseenTop(Doubt::RoundedEdge) => {
                format!("has a rounded edge, and too little texture shows how high its top is; {WAYS_ON}")
            }
            Flaw::UnseenTop(Doubt::UnclearEdge) => format!(
                "has an unclear edge, and too little texture shows how high its top is; check that nothing moved, try \
                 views of the bare bed (`vision capture --empty`), or {WAYS_ON}"
            ),
            Flaw::UnseenTop(Doubt::SeeThrough) => format!(
                "seems clear or hollow, so what shows in it is not its top; {WAYS_ON}. If it is opaque, check that \
                 the views of the bare bed were not taken with it there"
            ),
            Flaw::UnseenTop(Doubt::PartOfMore) => "seems to be one end of a larger, clear thing; for all of that give \
                --top Z and views of the bare bed (`vision capture --empty`), or for this end point at it with --at"
                .into(),
            Flaw::Covered => "has something higher lying on it; clear it, or point at that with --at".into(),
            Flaw::BedLevel => {
                "lies at the bed's own level; give --sheet if it is a sheet and not the bed's print".into()
            }
            Flaw::Cut => CUT.into(),
            Flaw::HigherThanGiven(z) => {
                format!("has its top at Z {z:.1}, so the nozzle would be inside it at the --top given")
            }
        }
    }
}
