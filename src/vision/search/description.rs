//! What to look for.

use crate::Result;
use crate::vision::boards::marker::{self, Detector};
use crate::vision::camera::{Camera, View};
use crate::vision::locate::layout::{self, Layout};
use crate::vision::locate::plate::{self, Survey, Wanted};
use rayon::prelude::*;

/// A description of the reference that is ready to use.
#[derive(Debug, Clone)]
pub struct Description {
    pub wanted: Wanted,
    pub layout: Option<Layout>,
    pub detect_markers: Detector,
}

impl Description {
    /// The reference in these views, or with `wanted.all` each one, and what else they show.
    pub fn survey(&self, camera: &Camera, views: &[View]) -> Survey {
        let Some(layout) = &self.layout else { return plate::survey(camera, views, &self.wanted) };
        let markers = views.par_iter().map(|view| marker::every(&view.picture, layout.dictionary, self.detect_markers));
        let markers = markers.collect::<Result<Vec<_>>>();
        markers.and_then(|markers| layout::locate_wanted(camera, views, &markers, layout, &self.wanted)).into()
    }
}
