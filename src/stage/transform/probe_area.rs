//! Commands that tell a printer which part of its bed to probe. That part moves with the job.

use super::mapping::Mapping;
use super::{Settings, survey};
use crate::Result;
use crate::gcode::{Code, Job, Line, number};
use crate::geometry::{Bounds, Point, Point2};

/// The commands' names. A job with none of them needs no look at its first layer.
const COMMANDS: [&str; 4] = ["M555", "M557", "G29", "BED_MESH_CALIBRATE"];

/// An area's least X and Y, and its greatest.
type Area = [f64; 4];

/// How a command spells an area.
#[derive(Debug, Clone, Copy)]
enum Spelling {
    /// These letters give the least X and Y and the size: Prusa's `M555` and Bambu's `G29 A`.
    CornerAndSize([u8; 4]),
    /// Marlin's `G29 L F R B`.
    Edges,
    /// RRF's `M557 X10:90 Y10:90`.
    Ranges,
    /// Klipper's `MESH_MIN=10,10 MESH_MAX=90,90`.
    Corners,
}

const EDGE_LETTERS: [u8; 4] = *b"LFRB";

/// The words of a line, and its comment from the `;` on.
fn split(line: &Line<'_>) -> (Vec<String>, Vec<u8>) {
    let raw = line.raw().trim_ascii_end();
    let (command, comment) = raw.split_at(memchr::memchr(b';', raw).unwrap_or(raw.len()));
    (String::from_utf8_lossy(command).split_whitespace().map(String::from).collect(), comment.to_vec())
}

fn after<'w>(word: &'w str, prefix: &str) -> Option<&'w str> {
    word.split_at_checked(prefix.len()).filter(|(head, _)| head.eq_ignore_ascii_case(prefix)).map(|(_, rest)| rest)
}

/// The two numbers of a word such as `X10:90`.
fn pair(line: &Line<'_>, prefix: &str, separator: char) -> Option<[f64; 2]> {
    let (words, _) = split(line);
    let (first, second) = words.iter().find_map(|word| after(word, prefix))?.split_once(separator)?;
    Some([first.parse().ok()?, second.parse().ok()?])
}

impl Spelling {
    fn of(line: &Line<'_>) -> Option<Self> {
        match line.code() {
            Code::M(555) => Some(Self::CornerAndSize(*b"XYWH")),
            Code::G(29) if line.words().any(|(letter, _)| letter == b'A') => Some(Self::CornerAndSize(*b"XYIJ")),
            Code::G(29) => Some(Self::Edges),
            Code::M(557) => Some(Self::Ranges),
            Code::Named => after(split(line).0.first()?, "BED_MESH_CALIBRATE").map(|_| Self::Corners),
            _ => None,
        }
    }

    fn read(self, line: &Line<'_>) -> Option<Area> {
        let numbers = |[a, b, c, d]: [u8; 4]| Some([line.word(a)?, line.word(b)?, line.word(c)?, line.word(d)?]);
        match self {
            Self::CornerAndSize(letters) => numbers(letters).map(|[x, y, width, depth]| [x, y, x + width, y + depth]),
            Self::Edges => numbers(EDGE_LETTERS),
            Self::Ranges => pair(line, "X", ':').zip(pair(line, "Y", ':')).map(|(x, y)| [x[0], y[0], x[1], y[1]]),
            Self::Corners => {
                let corners = pair(line, "MESH_MIN=", ',').zip(pair(line, "MESH_MAX=", ','));
                corners.map(|(least, most)| [least[0], least[1], most[0], most[1]])
            }
        }
    }

    /// Each word's start, and what is to follow it.
    fn values(self, area: Area) -> Vec<(String, String)> {
        let text = |mm: f64| number::text(mm, number::MM_DECIMALS);
        let lettered = |letters: [u8; 4], values: Area| {
            letters.into_iter().zip(values).map(|(letter, mm)| (char::from(letter).into(), text(mm))).collect()
        };
        let joined = |prefix: &str, first, separator, second| {
            (prefix.to_owned(), format!("{}{separator}{}", text(first), text(second)))
        };
        let [left, front, right, back] = area;
        match self {
            Self::CornerAndSize(letters) => lettered(letters, [left, front, right - left, back - front]),
            Self::Edges => lettered(EDGE_LETTERS, area),
            Self::Ranges => vec![joined("X", left, ':', right), joined("Y", front, ':', back)],
            Self::Corners => vec![joined("MESH_MIN=", left, ',', front), joined("MESH_MAX=", right, ',', back)],
        }
    }

    fn write(self, line: &Line<'_>, area: Area) -> Vec<u8> {
        let (mut words, comment) = split(line);
        if matches!(self, Self::CornerAndSize(_) | Self::Edges) {
            // These may be packed or numbered.
            let mut spaced = Vec::new();
            line.push_command(crate::gcode::Firmware::default(), &mut spaced);
            words = split(&Line::new(0, &spaced)).0;
        }
        for (prefix, value) in self.values(area) {
            for word in words.iter_mut().skip(1).filter(|word| after(word, &prefix).is_some()) {
                word.replace_range(prefix.len().., &value);
            }
        }
        let gap: &[u8] = if comment.is_empty() { b"" } else { b" " };
        [words.join(" ").as_bytes(), gap, &comment].concat()
    }
}

#[derive(Debug)]
pub(super) struct ProbeAreas {
    mappings: Vec<Mapping>,
    /// Round the first layers of all copies, in the printer's frame.
    first_layers: Area,
    bed: Option<Area>,
}

fn box_round(points: impl Iterator<Item = Point>) -> Area {
    let mut bounds = Bounds::default();
    points.for_each(|point| bounds.include(point));
    [bounds.min.x, bounds.min.y, bounds.max.x, bounds.max.y]
}

fn on_bed(point: &Point2) -> Point {
    Point::new(point.x, point.y, 0.0)
}

fn box_round_copies(corners: &[Point2], mappings: &[Mapping]) -> Area {
    box_round(mappings.iter().flat_map(|mapping| corners.iter().map(|corner| mapping.point(on_bed(corner)))))
}

fn covers(outer: Area, inner: Area) -> bool {
    (0..2).all(|axis| outer[axis] <= inner[axis] && inner[axis + 2] <= outer[axis + 2])
}

impl ProbeAreas {
    pub fn new(job: &Job, settings: &Settings, mappings: &[Mapping]) -> Result<Self> {
        let start_code = job.start_code();
        let probes = COMMANDS.iter().any(|name| memchr::memmem::find(start_code, name.as_bytes()).is_some());
        let first_layer = if probes { survey::Base::of(job)?.hull } else { Vec::new() };
        Ok(Self {
            mappings: mappings.to_vec(),
            first_layers: box_round_copies(&first_layer, mappings),
            bed: settings.bed.as_ref().map(|corners| box_round(corners.iter().map(on_bed))),
        })
    }

    /// The line that is to be written instead, if this one names an area.
    pub fn moved(&self, line: &Line<'_>) -> Option<Vec<u8>> {
        let spelling = Spelling::of(line)?;
        let area @ [left, front, right, back] = spelling.read(line)?;
        // The other commands are also how an owner describes the whole bed.
        if !matches!(spelling, Spelling::CornerAndSize(_)) && covers(area, self.first_layers) {
            return None;
        }
        let corners = [[left, front], [right, front], [right, back], [left, back]].map(Point2::from);
        let mut moved = box_round_copies(&corners, &self.mappings);
        if let Some(bed) = self.bed {
            for axis in 0..2 {
                moved[axis] = moved[axis].max(bed[axis].min(area[axis]));
                moved[axis + 2] = moved[axis + 2].min(bed[axis + 2].max(area[axis + 2]));
            }
        }
        (moved != area).then(|| spelling.write(line, moved))
    }
}
