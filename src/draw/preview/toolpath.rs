//! A job as straight pieces, each with what it could be coloured by.

use super::Colouring;
use super::layers::LayerChoice;
use crate::draw::plot::role::{self, Dab};
use crate::gcode::layers::LayerCounter;
use crate::gcode::marks::Mark;
use crate::gcode::{Action, Job, Step};
use crate::geometry::{Bounds, Point, Segment, surface::Surface};
use crate::motion::firmware::{Event, Planner, Settings};
use crate::store::profile::motion::Motion;
use crate::store::surface::note;
use crate::{Error, Result};

/// About 1.5 GB of memory.
const MOST_PIECES: usize = 40_000_000;

/// Features past this many share the last one's name.
const MOST_FEATURES: usize = 64;

/// Surfaces past this many are not drawn.
const MOST_SURFACES: usize = 200;

/// The speed is taken as even over a piece, so each ramp is cut into this many.
const RAMP_PIECES: usize = 6;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum PieceKind {
    Ink,
    Travel,
    /// A bead of the start or end code, such as a purge line.
    Purge,
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Piece {
    pub ends: [[f32; 3]; 2],
    pub kind: PieceKind,
    pub feature: u8,
    pub tool: u8,
    pub layer: u32,
    /// As planned, in mm/s; zero unless speeds were asked for.
    pub speed: f32,
}

impl Piece {
    pub fn between(self, from: Point, to: Point) -> Self {
        Self { ends: [from, to].map(|end| end.cast().into()), ..self }
    }

    pub fn points(&self) -> [[f64; 3]; 2] {
        self.ends.map(|end| end.map(f64::from))
    }
}

#[derive(Debug, Clone, Default)]
pub struct Toolpath {
    pub(super) pieces: Vec<Piece>,
    pub(super) features: Vec<String>,
    /// The outlines and surfaces that `vision-xform` noted in the job.
    pub plates: Vec<Vec<Point>>,
    pub surfaces: Vec<Surface>,
    /// Of the whole job, whichever layers are kept.
    pub moves: u64,
    pub layers: u32,
    pub seconds: f64,
    /// Beads that cannot be shown, because the job does not say where they are.
    pub unplaced: u64,
}

impl Toolpath {
    /// To be coloured by speed, pieces follow the planner's blocks and not the job's moves.
    pub fn read(job: &Job, motion: &Motion, colouring: Colouring) -> Result<Self> {
        let speeds = colouring == Colouring::Speed;
        let mut reader = Reader::new(job)?;
        let mut planner = Planner::new(Settings::for_job(job, motion));
        let mut pieces = Vec::new();
        let mut dots = Vec::new();
        job.for_each(|step| {
            let found = reader.see(step, &mut dots);
            planner
                .step(step, found.filter(|_| speeds).map(|(piece, _)| piece), &mut |event| planned(event, &mut pieces));
            if let Some((piece, path)) = found.filter(|_| !speeds) {
                let mut from = path.from;
                let tolerance = path.arc.map_or(1.0, |arc| (arc.radius() * 0.002).clamp(0.002, 0.02));
                pieces.extend(path.chord_ends(tolerance).map(|to| piece.between(std::mem::replace(&mut from, to), to)));
            }
            if pieces.len() > MOST_PIECES {
                return Err(
                    step.refusal(format!("the job has more than {MOST_PIECES} pieces to draw; preview a part of it"))
                );
            }
            Ok(())
        })?;
        planner.finish(&mut |event| planned(event, &mut pieces));
        reader.end_of_stay(&mut dots);
        pieces.append(&mut dots);
        if pieces.is_empty() {
            return Err(
                Error::refused("it has no move between known places, so there is nothing to show").in_file(job.name())
            );
        }
        Ok(Self { pieces, layers: reader.counter.count().max(1), seconds: planner.seconds(), ..reader.found })
    }

    /// Keeps the chosen layers, and returns how many those are.
    pub fn keep(&mut self, choice: &LayerChoice) -> usize {
        let kept: Vec<bool> = (0..=self.layers).map(|layer| choice.includes(layer.max(1), self.layers)).collect();
        self.pieces.retain(|piece| kept[piece.layer as usize]);
        kept[1..].iter().filter(|&&kept| kept).count()
    }

    /// The box round the ink; in a job without any, round the travel.
    pub fn bounds(&self) -> Bounds {
        let wanted =
            [PieceKind::Ink, PieceKind::Travel].into_iter().find(|&kind| self.has(kind)).unwrap_or(PieceKind::Purge);
        let mut bounds = Bounds::default();
        self.of_kind(wanted).flat_map(Piece::points).for_each(|end| bounds.include(end.into()));
        bounds
    }

    pub fn has_ink(&self) -> bool {
        self.has(PieceKind::Ink)
    }

    pub(super) fn has(&self, kind: PieceKind) -> bool {
        self.of_kind(kind).next().is_some()
    }

    pub(super) fn of_kind(&self, kind: PieceKind) -> impl Iterator<Item = &Piece> + Clone {
        self.pieces.iter().filter(move |piece| piece.kind == kind)
    }
}

fn planned(event: &Event<Option<Piece>>, pieces: &mut Vec<Piece>) {
    let (Event::Block(block), Some(piece)) = (event, event.tag()) else { return };
    let [up, down] = block.ramp_seconds();
    let mut start = 0.0;
    for (end, change) in [(up, block.entry), (block.duration - down, block.cruise), (block.duration, block.last)] {
        let count = ((1.0 - change / block.cruise) * RAMP_PIECES as f64).round().max(1.0);
        for index in (0..count as usize).filter(|_| end > start + 1e-9) {
            let [from, middle, to] = [0.0, 0.5, 1.0].map(|part| start + (end - start) * (index as f64 + part) / count);
            let speed = block.speed_after(middle) as f32;
            pieces.push(Piece { speed, ..piece.between(block.position_after(from), block.position_after(to)) });
        }
        start = end;
    }
}

/// Follows the layer, feature and tool.
struct Reader {
    found: Toolpath,
    counter: LayerCounter,
    extrudes: bool,
    /// Slic3r names a bead's feature only in a comment on its line.
    features_trail: bool,
    feature: u8,
    tool: u8,
    /// Where travel has left the head, and what the pen has done there.
    stay: Option<(Point, Dab)>,
}

impl Reader {
    fn new(job: &Job) -> Result<Self> {
        let found =
            Toolpath { features: vec![if job.extrudes() { "Bead" } else { "Stroke" }.into()], ..Toolpath::default() };
        let counter = LayerCounter::for_job(job)?;
        let extrudes = job.extrudes();
        let features_trail = job.is_sliced();
        Ok(Self { found, counter, extrudes, features_trail, feature: 0, tool: 0, stay: None })
    }

    /// What the step draws, if anything.
    fn see(&mut self, step: &Step<'_>, dots: &mut Vec<Piece>) -> Option<(Piece, Segment)> {
        self.counter.see(step);
        if role::is_travel(step) {
            self.end_of_stay(dots);
            let arrival = step.as_move().filter(|motion| !self.extrudes && motion.to.axis(0).is_some());
            self.stay = arrival.map(|motion| (motion.to.point_or(0.0), Dab::default()));
        } else if let Some((place, dab)) = &mut self.stay {
            dab.see(step);
            place.z = place.z.min(step.as_move().and_then(|motion| motion.to.axis(2)).unwrap_or(place.z));
        }
        let Some(motion) = step.as_move() else {
            self.note(step);
            return None;
        };
        self.found.moves += 1;
        let kind = match (motion.deposits, step.in_job) {
            (true, true) => PieceKind::Ink,
            (true, false) => PieceKind::Purge,
            (false, true) if motion.moves_head() => PieceKind::Travel,
            (false, _) => return None,
        };
        if kind == PieceKind::Ink {
            self.stay = None;
            if let Some(name) = self.features_trail.then(|| step.line.comment()).flatten() {
                self.name_feature(name);
            }
        }
        let path = motion.segment_on_plane();
        self.found.unplaced += u64::from(path.is_none() && kind == PieceKind::Ink);
        Some((self.piece(kind), path?))
    }

    fn piece(&self, kind: PieceKind) -> Piece {
        Piece {
            ends: [[0.0; 3]; 2],
            kind,
            feature: self.feature,
            tool: self.tool,
            layer: self.counter.count(),
            speed: 0.0,
        }
    }

    fn end_of_stay(&mut self, dots: &mut Vec<Piece>) {
        if let Some((place, _)) = self.stay.take().filter(|(_, dab)| dab.made_a_dot()) {
            dots.push(self.piece(PieceKind::Ink).between(place, place));
        }
    }

    fn note(&mut self, step: &Step<'_>) {
        match (step.action, Mark::of(&step.line)) {
            (Action::Tool(tool), _) => self.tool = u8::try_from(tool).unwrap_or(self.tool),
            (_, Some(Mark::DrapedLayer)) => {}
            (_, Some(Mark::Feature(name))) => {
                self.features_trail = false;
                self.name_feature(name);
            }
            (Action::None, _) => {
                self.found.plates.extend(outline(step.line.raw()));
                if self.found.surfaces.len() < MOST_SURFACES {
                    self.found.surfaces.extend(note::parse(step.line.raw()));
                }
                if let Some(pen) = role::pen_named(&step.line).filter(|_| !self.extrudes && !self.features_trail) {
                    self.name_feature(pen);
                }
            }
            _ => {}
        }
    }

    fn name_feature(&mut self, name: &[u8]) {
        let name = String::from_utf8_lossy(name.trim_ascii());
        let features = &mut self.found.features;
        let known = features.iter().position(|feature| *feature == name);
        if known.is_none() && features.len() < MOST_FEATURES {
            features.push(if features.len() + 1 == MOST_FEATURES { "Other".into() } else { name.into() });
        }
        self.feature = known.unwrap_or(features.len() - 1) as u8;
    }
}

/// Reads `;gplumb:outline X,Y,Z X,Y,Z ...`.
fn outline(line: &[u8]) -> Option<Vec<Point>> {
    let corners = std::str::from_utf8(line.trim_ascii().strip_prefix(b";gplumb:outline ")?).ok()?;
    let corner = |text: &str| {
        let numbers = text.split(',').map(|number| number.parse().ok().filter(|value: &f64| value.abs() <= 1e6));
        <[f64; 3]>::try_from(numbers.collect::<Option<Vec<f64>>>()?).ok().map(Point::from)
    };
    corners.split_ascii_whitespace().map(corner).collect()
}
