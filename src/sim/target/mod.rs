//! A target that moves, and the whole loop of following it in simulated time.

mod camera;
mod path;
mod plot;
mod rehearsal;
mod scene;
mod score;

pub use camera::TargetCamera;
pub use path::{Motion, Path, Sine};
pub use plot::plot;
pub use rehearsal::{FrameTruth, Observer, Outcome, Rehearsal, synthetic_feed};
pub use scene::{camera_of, layout_of, usual_scene};
pub use score::{Sample, Score};
