//! The renderer against closed forms.

use gplumb::geometry::{Point, Point2, Vector, Vector2};
use gplumb::sim::scene::{Bead, Bed, Camera, HeadLamp, Lamp, Light, Look, Pattern, Renderer, Scene, Thing, Top, Truth};
use gplumb::store::picture;
use gplumb::store::{pose::Outline, ron_file};
use image::{GenericImageView, RgbImage};
use std::f64::consts::PI;

/// Things on a black bed, in even light, before a noiseless camera.
fn clean(things: Vec<Thing>) -> Scene {
    let camera = Camera { noise: 0.0, vignetting: 0.0, ..Camera::default().resized([640, 360]) };
    let light = Light { unevenness: 0.0, ..Light::default() };
    Scene { camera, light, bed: Bed { colour: [0; 3], grain: 0.0, grid_mm: 0.0, pattern: None }, ..Scene::of(things) }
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
    let plate = Thing { colour: [255; 3], yaw_deg: 20.0, ..Thing::plate([30.0, 20.0], [5.0, 3.0, 4.0]) };
    let mut scene = before_a_pinhole(vec![plate]);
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

/// A pinhole with a focal length of 500 pixels, 100 mm over the nozzle, in a room that casts no shadows.
fn before_a_pinhole(things: Vec<Thing>) -> Scene {
    let mut scene = clean(things);
    let pinhole = Camera { focal_px: [500.0; 2], centre_px: [320.0, 180.0], distortion: [0.0; 5], ..scene.camera };
    scene.camera = Camera { offset_mm: [0.0, 0.0, 100.0], turn_deg: [0.0; 3], ..pinhole };
    scene.light.shadow = 0.0;
    scene
}

/// A black half ball on the bed's origin.
fn half_ball(radius: f64) -> Thing {
    Thing {
        outline: Outline::Disc { diameter_mm: 2.0 * radius },
        thickness_mm: radius,
        top: Some(Top { shoulder_mm: radius, ..Top::default() }),
        colour: [0; 3],
        look: Look::Paper,
        ..Thing::plate([1.0; 2], [0.0, 0.0, radius])
    }
}

/// What is missing from a white picture, in white pixels, and its centre.
fn darkness_in(picture: &RgbImage) -> (f64, [f64; 2]) {
    let (all, middle) = light_in(&RgbImage::from_pixel(picture.width(), picture.height(), [255; 3].into()));
    let (left, centre) = light_in(picture);
    (all - left, [0, 1].map(|axis| (all * middle[axis] - left * centre[axis]) / (all - left)))
}

fn picture_of(scene: &Scene, head: [f64; 3]) -> RgbImage {
    Renderer::new(scene).unwrap().render(head)
}

#[test]
fn a_ball_has_the_silhouette_of_its_tangent_cone() {
    let mut scene = before_a_pinhole(vec![half_ball(25.0)]);
    scene.bed.colour = [255; 3];
    let (area, centre) = darkness_in(&picture_of(&scene, [0.0; 3]));
    // The rim of the ball's base would be at 125 pixels.
    let (radius, wanted) = ((area / PI).sqrt(), 500.0 * 0.25_f64.asin().tan());
    assert!((radius - wanted).abs() < 0.1, "{radius} {wanted}");
    assert!((centre[0] - 320.0).hypot(centre[1] - 180.0) < 0.05, "{centre:?}");
}

#[test]
fn a_lamp_draws_a_ball_out_into_an_ellipse() {
    let mut scene = before_a_pinhole(vec![half_ball(10.0)]);
    scene.bed.colour = [255; 3];
    (scene.light.room, scene.light.lamp) = (0.0, Some(Lamp { towards: [-2.0, 0.0, 1.0], strength: 1.0 }));
    let picture = picture_of(&scene, [0.0; 3]);
    let (length, radius_px) = (50.0 * 5.0_f64.sqrt(), 50.0);
    let wanted = PI * radius_px * (radius_px + length) / 2.0;
    let (area, centre) = darkness_in(&picture);
    assert!((area / wanted - 1.0).abs() < 0.015 && (centre[1] - 180.0).abs() < 0.05, "{area} {wanted} {centre:?}");
    let level_at = |x: f64| picture[((320.0 + x) as u32, 180)][1];
    assert!(level_at(length - 8.0) < 10 && level_at(length + 8.0) > 245, "the shadow's edge is soft");
}

#[test]
fn a_lamp_on_the_head_carries_its_light_and_a_plate_s_shadow_along() {
    let plate =
        Thing { colour: [255; 3], look: Look::Paper, thickness_mm: 10.0, ..Thing::plate([10.0; 2], [0.0, 0.0, 10.0]) };
    let mut scene = before_a_pinhole(vec![plate]);
    scene.bed.colour = [255; 3];
    (scene.light.room, scene.light.head_lamp) = (0.0, Some(HeadLamp { offset_mm: [-30.0, 0.0, 100.0], strength: 1.0 }));
    for head_x in [-20.0, 0.0] {
        let (picture, lamp_x) = (picture_of(&scene, [head_x, 0.0, 0.0]), head_x - 30.0);
        let light_at = |x: f64, row: u32| {
            light_in(&picture.view((320.0 + 5.0 * (x - head_x)).round() as u32, row, 1, 1).to_image()).0
        };
        let by_cosine_and_square = (1.0 + ((20.0 - lamp_x).powi(2) + 400.0) / 1e4).powf(-1.5);
        assert!((light_at(20.0, 80) - by_cosine_and_square).abs() < 0.01);
        let shadow_ends = lamp_x + (5.0 - lamp_x) * 100.0 / 90.0;
        assert!(light_at(shadow_ends - 0.8, 180) < 0.02 && light_at(shadow_ends + 0.8, 180) > 0.5, "{head_x}");
    }
}

#[test]
fn the_truth_is_that_of_the_closed_forms() {
    let top = Top { dome_mm: [2.0, -1.0], shoulder_mm: 3.0, ..Top::default() };
    let saddle =
        Thing { top: Some(top), thickness_mm: 6.0, yaw_deg: 90.0, ..Thing::plate([40.0, 20.0], [100.0, 0.0, 6.0]) };
    let leaning = Thing { tilt_deg: [0.0, 10.0], ..Thing::plate([20.0; 2], [0.0, 100.0, 5.0]) };
    let truth = Truth::of(&Scene::of(vec![half_ball(13.0), saddle, leaning]));
    for (place, wanted) in [
        ([3.0, 4.0], 12.0),
        ([0.0, -12.0], 5.0),
        ([100.0, 10.0], 5.5),
        ([95.0, 0.0], 6.25),
        ([100.0, 19.0], 6.0 - 2.0 * 0.95 * 0.95 - 3.0 + 5.0_f64.sqrt()),
        ([5.0, 100.0], 5.0 - 5.0 * 10.0_f64.to_radians().tan()),
    ] {
        let z = truth.top_z(place.into()).unwrap();
        assert!((z - wanted).abs() < 1e-3, "{place:?}: {z}, not {wanted}");
    }
    assert_eq!([[13.1, 0.0], [110.1, 0.0]].map(|place| truth.top_z(place.into())), [None; 2]);
    assert!(truth.outlines()[0].iter().all(|point| (point.coords.norm() - 13.0).abs() < 1e-3 && point.z.abs() < 1e-3));
}

#[test]
fn a_ragged_outline_parts_the_thing_from_the_bed_and_holes_have_their_depth() {
    let top = Some(Top { hole_depth_mm: 1.2, ..Top::default() });
    let truth =
        Truth::of(&Scene::of(vec![Thing { top, ragged_mm: 0.3, ..Thing::cracker([40.0; 2], [0.0, 0.0, 3.0]) }]));
    let outline = &truth.outlines()[0];
    let is_on_it = |point: &Point, share: f64| truth.top_z(point.xy() * share).is_some();
    assert!(outline.len() > 300 && outline.iter().all(|point| is_on_it(point, 0.997) && !is_on_it(point, 1.003)));
    assert!(outline.iter().any(|point| point.x > 20.2));
    let near_a_hole = (0..900).map(|index| [10.0 + f64::from(index % 30) / 15.0, f64::from(index / 30) / 15.0 - 1.0]);
    let deepest = near_a_hole.filter_map(|place| truth.top_z(place.into())).fold(f64::MAX, f64::min);
    assert!((deepest - 1.8).abs() < 1e-3, "{deepest}");
}

#[test]
fn a_cookie_s_texture_matches_across_views_at_its_true_height() {
    let mut scene = Scene { light: Light::on_head(), ..Scene::of(vec![Thing::cookie(56.0, [0.0; 2])]) };
    scene.camera = scene.camera.resized([800, 450]);
    let heads = [[-46.0, 0.0, 50.0], [-16.0, 0.0, 50.0]];
    let (truth, mut renderer) = (Truth::of(&scene), Renderer::new(&scene).unwrap());
    let pictures = heads.map(|head| renderer.render(head));
    for middle in [[0.0, 0.0], [15.0, 5.0], [-8.0, -19.0]] {
        let window = (0..625).map(|index| {
            Point2::from(middle) + Vector2::from([index % 25, index / 25].map(|step| f64::from(step - 12) / 4.0))
        });
        let points: Vec<Point> =
            window.map(|place| Point::new(place.x, place.y, truth.top_z(place).unwrap())).collect();
        let mismatch = |lift: f64| {
            let level = |view: usize, point: &Point| {
                let [x, y] = scene.camera.project(heads[view], point + Vector::z() * lift);
                picture::light_at(&pictures[view], Point2::new(x, y)).unwrap().y.ln()
            };
            let ratios: Vec<f64> = points.iter().map(|point| level(0, point) - level(1, point)).collect();
            // Steps along a row leave out the shading, which the lamp moves.
            ratios.chunks(25).flat_map(|row| row.windows(3)).map(|run| (run[2] - run[0]).powi(2)).sum::<f64>()
        };
        assert!(mismatch(0.0) < mismatch(0.4).min(mismatch(-0.4)) && mismatch(0.0) < 0.5 * mismatch(2.0), "{middle:?}");
    }
}

#[test]
fn a_bead_that_the_printer_lays_on_a_dome_shows_on_the_dome() {
    let mut scene = before_a_pinhole(vec![half_ball(13.0)]);
    scene.bead_colour = [255; 3];
    let mut renderer = Renderer::new(&scene).unwrap();
    renderer.lay(&[Point2::new(5.0, -0.1), Point2::new(5.0, 0.1)]);
    let (_, centre) = light_in(&renderer.render([-20.0, 0.0, 0.0]));
    assert!((centre[0] - 320.0 - 500.0 * 25.0 / 88.0).abs() < 0.2, "{centre:?}");
}

#[test]
fn the_head_stops_off_by_its_slop_and_stays_there() {
    let mut scene = before_a_pinhole(vec![Thing::sheet([4.0; 2], [0.0; 2], vec![])]);
    (scene.slop_mm, scene.camera.size_px, scene.camera.centre_px) = (0.2, [64, 64], [32.0; 2]);
    let mut renderer = Renderer::new(&scene).unwrap();
    let mut miss = |x: f64| (32.0 - light_in(&renderer.render([x, 0.0, 0.0])).1[0]) / 5.0 - x;
    let deviation = ((0..100).map(|stop| miss(f64::from(stop % 2)).powi(2)).sum::<f64>() / 100.0).sqrt();
    assert!((deviation - 0.2).abs() < 0.04, "{deviation}");
    assert_eq!(miss(0.5), miss(0.5));
}

#[test]
fn an_emptied_scene_keeps_its_bed_s_pattern_and_has_noise_of_its_own() {
    let patterns = [Pattern::Speckle, Pattern::Printed, Pattern::Tape, Pattern::BakingPaper, Pattern::Used];
    for pattern in patterns {
        let mut scene =
            Scene { bed: Bed::with(pattern), camera: Camera::default().resized([160, 90]), ..Scene::of(vec![]) };
        let shot = |scene: &Scene| picture_of(scene, [80.0, 105.0, 60.0]);
        assert_ne!(shot(&scene), shot(&scene.emptied()));
        scene.camera.noise = 0.0;
        assert_eq!(shot(&scene), shot(&Scene { things: vec![Thing::default()], ..scene.clone() }.emptied()));
        assert_ne!(shot(&scene), shot(&Scene { bed: Bed { pattern: None, ..scene.bed.clone() }, ..scene.clone() }));
        assert_eq!(ron_file::parse::<Scene>(&ron_file::to_text(&scene).unwrap()).unwrap(), scene);
    }
}

#[test]
fn a_top_that_falls_through_its_thing_is_refused() {
    let error =
        ron_file::parse::<Scene>("(version: 1, things: [(top: (dome_mm: (1, 1), shoulder_mm: 2))])").unwrap_err();
    assert!(error.to_string().contains("falls by 4.00 mm"), "{error}");
}
