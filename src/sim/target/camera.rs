//! A virtual camera that stands still over a target that moves.

use super::{Path, camera_of};
use crate::geometry::Isometry2;
use crate::geometry::{Point, Point2};
use crate::sim::scene::{MarkerBits, Renderer, Scene, Thing};
use crate::store::picture::Picture;
use crate::vision::camera::Viewpoint;
use crate::{Error, Result};

pub struct TargetCamera {
    renderer: Renderer,
    pub viewpoint: Viewpoint,
    pub path: Path,
    pub frames_per_second: f64,
    /// The Z of the target's top face.
    height: f64,
}

impl TargetCamera {
    /// The thing that moves.
    pub fn target_in(scene: &Scene) -> Result<&Thing> {
        scene.things.first().ok_or_else(|| Error::refused("the scene has no thing to follow; add one to `things`"))
    }

    /// `path_from` gives the target's path from where the scene has it.
    pub fn new(
        scene: &Scene,
        markers: MarkerBits<'_>,
        frames_per_second: f64,
        path_from: impl FnOnce(Point2) -> Path,
    ) -> Result<Self> {
        let thing = Self::target_in(scene)?;
        let [x, y, height] = thing.at_mm;
        let mut path = path_from(Point2::new(x, y));
        path.start[2] = thing.yaw_deg.to_radians();
        let viewpoint = camera_of(&scene.camera).at(Point::origin());
        Ok(Self { renderer: Renderer::with_markers(scene, markers)?, viewpoint, path, frames_per_second, height })
    }

    pub fn picture(&mut self, target: Isometry2) -> Picture {
        self.renderer.place(
            0,
            [target.translation.x, target.translation.y, self.height],
            target.rotation.angle().to_degrees(),
        );
        self.renderer.render([0.0; 3])
    }
}
