//! Lines that describe where the job is: object outlines, and gplumb's own notes of the plate.

use super::Settings;
use super::mapping::Mapping;
use crate::Result;
use crate::gcode::{Step, Writer, number};
use crate::geometry::Point;
use crate::store::surface::note;

const OUTLINE: &str = ";gplumb:outline";

/// An outline is for previews, so this many corners are plenty.
const OUTLINE_CORNERS: usize = 90;

fn coordinates(values: &[f64]) -> String {
    values.iter().map(|&value| number::text(value, 3)).collect::<Vec<_>>().join(",")
}

fn write_outline(corners: impl Iterator<Item = Point>, out: &mut Writer<'_>) -> Result<()> {
    out.own_comment(
        &corners.fold(OUTLINE.to_owned(), |line, corner| line + " " + &coordinates(corner.coords.as_slice())),
    )
}

/// Notes the pose, each plate's outline, and each surface that is followed.
pub fn announce(settings: &Settings, out: &mut Writer<'_>) -> Result<()> {
    if let Some(fingerprint) = &settings.pose_fingerprint {
        out.own_comment(&format!(";gplumb:pose {fingerprint}"))?;
    }
    for placement in &settings.placements {
        if let Some(outline) = &placement.outline {
            let corners = outline.iter().step_by(outline.len().div_ceil(OUTLINE_CORNERS).max(1));
            write_outline(
                corners.map(|corner| placement.pose.transform_point(&Point::new(corner.x, corner.y, 0.0))),
                out,
            )?;
        }
    }
    let surfaces = settings.placements.iter().filter_map(|placement| settings.followed(placement));
    let mut notes: Vec<String> = surfaces.map(note::text).collect();
    notes.dedup();
    notes.iter().try_for_each(|note| out.own_comment(note))
}

/// Whether an earlier run left this note of a surface.
#[inline]
pub fn notes_surface(step: &Step<'_>) -> bool {
    step.line.raw().starts_with(note::PREFIX.as_bytes())
}

/// Copies a comment. An earlier run's outline moves with the job, or gives way to the new plate's.
#[inline]
pub fn copy_comment(step: &Step<'_>, mapping: &Mapping, settings: &Settings, out: &mut Writer<'_>) -> Result<()> {
    let Some(text) = step.line.raw().strip_prefix(OUTLINE.as_bytes()) else { return out.copy(step) };
    if settings.placements.iter().any(|placement| placement.outline.is_some()) {
        return Ok(());
    }
    let corner = |text: &str| {
        <[f64; 3]>::try_from(text.split(',').map_while(|value| value.parse().ok()).collect::<Vec<f64>>()).ok()
    };
    write_outline(
        String::from_utf8_lossy(text).split_whitespace().filter_map(corner).map(|corner| mapping.point(corner.into())),
        out,
    )
}

pub fn defines_object(step: &Step<'_>) -> bool {
    let text = step.line.raw().trim_ascii_start();
    ["EXCLUDE_OBJECT_DEFINE ", "DEFINE_OBJECT "]
        .iter()
        .any(|name| text.get(..name.len()).is_some_and(|head| head.eq_ignore_ascii_case(name.as_bytes())))
}

/// Moves the `CENTER` and `POLYGON` of an object's definition.
pub fn move_object(step: &Step<'_>, mapping: &Mapping, out: &mut Writer<'_>) -> Result<()> {
    let moved = |[x, y]: [f64; 2]| coordinates(mapping.point(Point::new(x, y, 0.0)).xy().coords.as_slice());
    let unreadable =
        |_| step.refusal("the object's CENTER or POLYGON is not a list of X,Y pairs, so it cannot move with the job");
    let mut words = Vec::new();
    for word in step.line.raw().trim_ascii_end().split(|&byte| byte == b' ') {
        let (name, value) = word.split_at(word.iter().position(|&byte| byte == b'=').map_or(0, |equals| equals + 1));
        let value = if name.eq_ignore_ascii_case(b"CENTER=") {
            moved(serde_json::from_slice(&[b"[", value, b"]"].concat()).map_err(unreadable)?).into_bytes()
        } else if name.eq_ignore_ascii_case(b"POLYGON=") {
            let corners: Vec<[f64; 2]> = serde_json::from_slice(value).map_err(unreadable)?;
            format!("[[{}]]", corners.into_iter().map(moved).collect::<Vec<_>>().join("],[")).into_bytes()
        } else {
            value.to_vec()
        };
        words.push([name, &value].concat());
    }
    out.command_bytes(&words.join(&b' '))
}
