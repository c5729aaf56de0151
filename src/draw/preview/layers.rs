//! Which layer a move belongs to, and which layers the user wants.

use crate::Result;
use crate::draw::surface::SlopeFit;
use crate::gcode::marks::Mark;
use crate::gcode::{Job, Step};
use crate::geometry::Vector2;
use std::str::FromStr;

/// Beads that differ by more than this in height are on different layers.
const LEAST_LAYER: f64 = 0.03;

/// Layers counted from 1, such as `1,5-10,last`. The default is all of them.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct LayerChoice(Vec<[Option<u32>; 2]>);

impl FromStr for LayerChoice {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let layer = |word: &str| match word.trim() {
            "last" => Ok(None),
            word => word.parse().ok().filter(|&number| number > 0).map(Some).ok_or_else(|| {
                format!("`{word}` is not a layer; they count from 1, and are written like 1,5-10,20-last")
            }),
        };
        let range = |part: &str| {
            let (first, last) = part.split_once('-').unwrap_or((part, part));
            match [layer(first)?, if last.is_empty() { None } else { layer(last)? }] {
                [Some(first), Some(last)] if first > last => Err(format!("write {last}-{first}, not {part}")),
                ends => Ok(ends),
            }
        };
        if text == "all" { Ok(Self::default()) } else { text.split(',').map(range).collect::<Result<_, _>>().map(Self) }
    }
}

impl LayerChoice {
    pub fn is_all(&self) -> bool {
        self.0.is_empty()
    }

    pub fn includes(&self, layer: u32, last: u32) -> bool {
        self.is_all() || self.0.iter().any(|[from, to]| (from.unwrap_or(last)..=to.unwrap_or(last)).contains(&layer))
    }
}

/// Counts layers by their marks. Without marks it goes by height, along the slope that the beads share.
#[derive(Debug, Clone, Default)]
pub(super) struct LayerCounter {
    /// `None` if the job has marks.
    slope: Option<Vector2>,
    height: Option<f64>,
    marked: bool,
    pub layer: u32,
}

impl LayerCounter {
    pub fn for_job(job: &Job) -> Result<Self> {
        let mut fit = SlopeFit::default();
        for step in job.steps() {
            let step = step.map_err(|error| job.naming(error))?;
            if Mark::of(&step.line).is_some_and(Mark::starts_layer) {
                return Ok(Self::default());
            }
            step.as_move().filter(|bead| bead.deposits).and_then(|bead| bead.displacement()).inspect(|&by| fit.add(by));
        }
        Ok(Self { slope: Some(fit.slope()), ..Self::default() })
    }

    /// A layer is counted at its first bead, so an empty one has no number.
    pub fn see(&mut self, step: &Step<'_>) {
        let Some(motion) = step.as_move() else {
            self.marked |= Mark::of(&step.line).is_some_and(Mark::starts_layer);
            return;
        };
        if !(motion.deposits && step.in_job) {
            return;
        }
        if let Some(slope) = self.slope {
            let end = motion.to.point_or(0.0);
            let height = end.z - slope.dot(&end.xy().coords);
            self.marked = self.height.replace(height).is_none_or(|before| (height - before).abs() > LEAST_LAYER);
        }
        self.layer += u32::from(std::mem::take(&mut self.marked) || self.layer == 0);
    }
}
