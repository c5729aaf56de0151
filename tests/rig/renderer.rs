//! The renderer against closed forms.

use gplumb::geometry::Point;
use gplumb::sim::scene::{Bead, Bed, Camera, Light, Renderer, Scene, Thing};
use gplumb::store::{pose::Outline, ron_file};
use image::RgbImage;

/// Things on a black bed, in even light, before a noiseless camera.
fn clean(things: Vec<Thing>) -> Scene {
    let camera = Camera { noise: 0.0, vignetting: 0.0, ..Camera::default().resized([640, 360]) };
    let light = Light { unevenness: 0.0, ..Light::default() };
    Scene { camera, light, bed: Bed { colour: [0; 3], grain: 0.0, grid_mm: 0.0 }, ..Scene::of(things) }
}

/// The amount of light in a picture, in white pixels, and its centre.
fn light_in(picture: &RgbImage) -> (f64, [f64; 2]) {
    let (mut total, mut moment) = (0.0, [0.0; 2]);
    for (x, y, pixel) in picture.enumerate_pixels() {
        let level = f64::from(pixel[1]) / 255.0;
        let light = if level < 0.04045 { level / 12.92 } else { ((level + 0.055) / 1.055).powf(2.4) };
        total += light;
        moment = [moment[0] + light * f64::from(x), moment[1] + light * f64::from(y)];
    }
    (total, moment.map(|sum| sum / total))
}

#[test]
fn a_pinhole_sees_a_plate_and_a_bead_at_their_size_and_place() {
    let mut scene =
        clean(vec![Thing { colour: [255; 3], yaw_deg: 20.0, ..Thing::plate([30.0, 20.0], [5.0, 3.0, 4.0]) }]);
    let pinhole = Camera { focal_px: [500.0; 2], centre_px: [320.0, 180.0], distortion: [0.0; 5], ..scene.camera };
    scene.camera = Camera { offset_mm: [0.0, 0.0, 100.0], turn_deg: [0.0; 3], ..pinhole };
    let (area, centre) = light_in(&Renderer::new(&scene).unwrap().render([0.0, 0.0, 4.0]));
    assert!((area / (150.0 * 100.0) - 1.0).abs() < 0.001, "{area}");
    assert!((centre[0] - 345.0).abs() < 0.02 && (centre[1] - 165.0).abs() < 0.02, "{centre:?}");

    (scene.things, scene.bead_colour) = (Vec::new(), [255; 3]);
    scene.beads = vec![Bead { from: [-10.0, 2.03, 0.0], to: [20.0, 2.03, 0.0], width_mm: 0.5 }];
    let (area, centre) = light_in(&Renderer::new(&scene).unwrap().render([0.0; 3]));
    assert!((area / (150.0 * 2.5 + 4.9) - 1.0).abs() < 0.02, "{area}");
    assert!((centre[0] - 345.0).abs() < 0.1 && (centre[1] - 169.85).abs() < 0.1, "{centre:?}");
}

#[test]
fn rays_and_projection_agree_in_a_distorted_corner() {
    let dot = Thing { outline: Outline::Disc { diameter_mm: 3.0 }, ..Thing::sheet([1.0; 2], [125.0, 45.0], vec![]) };
    let scene = clean(vec![dot]);
    let (_, centre) = light_in(&Renderer::new(&scene).unwrap().render([0.0, 0.0, 60.0]));
    let wanted = scene.camera.project([0.0, 0.0, 60.0], Point::new(125.0, 45.0, 0.0));
    assert!(wanted[0] > 550.0 && (centre[0] - wanted[0]).hypot(centre[1] - wanted[1]) < 0.05, "{centre:?} {wanted:?}");
}

#[test]
fn a_seed_decides_the_picture_and_frames_differ() {
    let scene = Scene { camera: Camera::default().resized([160, 90]), ..Scene::default() };
    let [mut first, mut again] = [&scene; 2].map(|scene| Renderer::new(scene).unwrap());
    let picture = first.render([80.0, 105.0, 50.0]);
    assert_eq!(picture, again.render([80.0, 105.0, 50.0]));
    assert_ne!(picture, first.render([80.0, 105.0, 50.0]));
    assert_eq!(ron_file::parse::<Scene>(&ron_file::to_text(&scene).unwrap()).unwrap(), scene);
}
