//! A job cut into layers and features.

use crate::gcode::layers::LayerCounter;
use crate::gcode::marks::Mark;
use crate::gcode::{Action, Line, Move, Step};
use crate::geometry::order::SortByNumber;
use serde::Serialize;

/// These bound the memory. Later layers count as the last, and later features as unmarked.
const MOST_LAYERS: usize = 200_000;
const MOST_FEATURES: usize = 250;
const NAME_BYTES: usize = 60;

/// The features that are not a slicer's, and their places in the list.
const OWN_FEATURES: [&str; 5] = ["Start and end code", "Travel", "Retraction", "Waiting", "Depositing"];
const OUTSIDE: u8 = 0;
const TRAVEL: u8 = 1;
const RETRACTION: u8 = 2;
const WAITING: u8 = 3;
const UNMARKED: u8 = 4;

#[derive(Debug, Clone, Default, Serialize)]
pub struct Feature {
    pub name: String,
    pub seconds: f64,
    pub moves: u64,
    pub distance_mm: f64,
    pub deposited_mm: f64,
}

#[derive(Debug, Clone, Copy, Default, Serialize)]
pub struct Layer {
    /// Counted from 1.
    pub layer: u32,
    /// The height of its first bead.
    pub z: Option<f64>,
    pub seconds: f64,
    pub moves: u64,
    pub deposited_mm: f64,
}

/// Where a step's time goes. Layer 0 holds the start and end code.
#[derive(Debug, Clone, Copy)]
pub(super) struct Section {
    layer: u32,
    feature: u8,
}

#[derive(Debug)]
pub(super) struct Sections {
    features: Vec<Feature>,
    layers: Vec<Layer>,
    /// The slicer's present feature.
    feature: u8,
    counter: LayerCounter,
}

impl Sections {
    pub fn new(counter: LayerCounter) -> Self {
        let features = OWN_FEATURES.map(|name| Feature { name: name.into(), ..Feature::default() }).into();
        let layers = vec![Layer::default(), Layer { layer: 1, ..Layer::default() }];
        Self { features, layers, feature: UNMARKED, counter }
    }

    /// Takes every step, before anything else is asked of it.
    #[inline]
    pub fn follow_layers(&mut self, step: &Step<'_>) {
        self.counter.see(step);
        if self.layers.len() <= (self.counter.layer() as usize).min(MOST_LAYERS) {
            self.layers.push(Layer { layer: self.layers.len() as u32, ..Layer::default() });
        }
    }

    pub fn comment(&mut self, line: &Line<'_>) {
        if let Some(Mark::Feature(name)) = Mark::of(line) {
            self.feature = self.feature_named(name);
        }
    }

    fn feature_named(&mut self, name: &[u8]) -> u8 {
        let name = String::from_utf8_lossy(&name[..name.len().min(NAME_BYTES)]).replace(char::is_control, " ");
        match self.features.iter().position(|feature| feature.name == name) {
            Some(index) => index as u8,
            None if self.features.len() >= MOST_FEATURES || name.is_empty() => UNMARKED,
            None => {
                self.features.push(Feature { name, ..Feature::default() });
                self.features.len() as u8 - 1
            }
        }
    }

    #[inline]
    fn section(&self, feature: u8, in_job: bool) -> Section {
        if in_job {
            Section { layer: self.layers.len() as u32 - 1, feature }
        } else {
            Section { layer: 0, feature: OUTSIDE }
        }
    }

    pub fn of_command(&self, step: &Step<'_>) -> Section {
        self.section(
            if matches!(step.action, Action::Retract | Action::Recover) { RETRACTION } else { WAITING },
            step.in_job,
        )
    }

    #[inline]
    pub fn add_move(&mut self, motion: &Move, length: f64, in_job: bool) -> Section {
        let (feature, deposited) = if motion.deposits {
            (self.feature, motion.e)
        } else {
            (if motion.e == 0.0 { TRAVEL } else { RETRACTION }, 0.0)
        };
        let section = self.section(feature, in_job);
        let (layer, feature) = (&mut self.layers[section.layer as usize], &mut self.features[section.feature as usize]);
        if motion.deposits && layer.z.is_none() {
            layer.z = motion.to.axis(2);
        }
        layer.moves += 1;
        layer.deposited_mm += deposited;
        feature.moves += 1;
        feature.distance_mm += length;
        feature.deposited_mm += deposited;
        section
    }

    #[inline]
    pub fn add_time(&mut self, section: Section, seconds: f64) {
        self.layers[section.layer as usize].seconds += seconds;
        self.features[section.feature as usize].seconds += seconds;
    }

    /// The time in start and end code, the features with the slowest first, and the layers.
    pub fn finish(mut self) -> (f64, Vec<Feature>, Vec<Layer>) {
        self.features.retain(|feature| feature.moves > 0 || feature.seconds > 0.0);
        self.features.sort_greatest_first(|feature| feature.seconds);
        let outside = self.layers.remove(0);
        // What follows a last mark and deposits nothing belongs to the layer before.
        let count = (self.counter.count() as usize).clamp(1, self.layers.len());
        for empty in self.layers.split_off(count) {
            self.layers[count - 1].seconds += empty.seconds;
            self.layers[count - 1].moves += empty.moves;
        }
        if let [Layer { moves: 0, seconds: 0.0, .. }] = self.layers[..] {
            self.layers.clear();
        }
        (outside.seconds, self.features, self.layers)
    }
}
