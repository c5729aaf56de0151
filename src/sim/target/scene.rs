//! What the virtual camera sees of a moving target.

use crate::sim::scene::{self, Decal, Scene, Thing};
use crate::vision::camera::{Camera, Distortion, Lens, nearest_rotation};
use crate::vision::locate::layout::{Layout, Placed};
use nalgebra::{IsometryMatrix3, Translation3};

/// A white card of 70 mm with a marker in each corner, under a 640x480 camera that stands 150 mm above it.
///
/// The camera's offset is its place in the printer's frame, as for a head at the origin.
pub fn usual_scene() -> Scene {
    let corners = [[-23.0, 23.0], [23.0, 23.0], [23.0, -23.0], [-23.0, -23.0]];
    let decals = (0..).zip(corners).map(|(id, at)| Decal::marker(id, at, 15.0)).collect();
    let card = Thing { at_mm: [110.0, 110.0, 0.0], ..Thing::sheet([70.0; 2], [0.0; 2], decals) };
    let camera = scene::Camera { offset_mm: [112.0, 107.0, 150.0], ..scene::Camera::default().resized([640, 480]) };
    Scene { camera, ..Scene::of(vec![card]) }
}

/// The calibration that is right for a rendered camera.
pub fn camera_of(camera: &scene::Camera) -> Camera {
    let ([fx, fy], [cx, cy]) = (camera.focal_px, camera.centre_px);
    let lens = Lens { image_size: camera.size_px, fx, fy, cx, cy, distortion: Distortion::new(&camera.distortion) };
    let turn = nearest_rotation(&camera.to_nozzle().fixed_view::<3, 3>(0, 0).into());
    Camera::new(lens, IsometryMatrix3::from_parts(Translation3::from(camera.offset_mm), turn))
}

/// The markers that are printed on a thing, if any are.
pub fn layout_of(thing: &Thing) -> Option<Layout> {
    let markers = thing.decals.iter().filter_map(|decal| match decal {
        Decal::Marker { id, at_mm, side_mm, dictionary } => {
            Some((dictionary, Placed { id: *id, centre: (*at_mm).into(), side: *side_mm }))
        }
        _ => None,
    });
    let (dictionaries, markers): (Vec<&String>, Vec<Placed>) = markers.unzip();
    Some(Layout { dictionary: dictionaries.first()?.parse().ok()?, markers })
}
