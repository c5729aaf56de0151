//! The profile's `placement`: how `vision-xform` places a job when its flags do not say.

use crate::store::ron_file;
use crate::{Error, Result};
use serde::{Deserialize, Serialize};
use std::path::PathBuf;

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Placement {
    /// A stored pose.
    pub pose: Option<PathBuf>,
    /// Pictures for `vision` to locate the reference in.
    pub views: Option<PathBuf>,
    /// Puts the middle of the job on a located or stored reference, as `--center` does.
    pub center: bool,
    /// Millimetres kept between the travelling nozzle and the plate or part.
    pub clearance: Option<f64>,
    /// The steepest surface that the nozzle can lay a bead on, in degrees.
    pub max_slope: Option<f64>,
}

impl Placement {
    pub fn validate(&self) -> Result<()> {
        if self.pose.is_some() && self.views.is_some() {
            return Err(Error::refused("`placement` has both `pose` and `views`; keep one"));
        }
        if self.max_slope.is_some_and(|degrees| !(0.0..=90.0).contains(&degrees)) {
            return Err(Error::refused("`placement.max_slope` must be from 0 to 90 degrees"));
        }
        self.clearance.map_or(Ok(()), |clearance| ron_file::positive("placement.clearance", clearance))
    }
}
