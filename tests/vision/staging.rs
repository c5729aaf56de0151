//! Views of a rendered scene, and a pose's error against that scene.

use crate::support::Bench;
use gplumb::geometry::{Matrix, Vector};
use gplumb::sim::scene::{self, Renderer, Scene, Thing};
use gplumb::store::picture;
use gplumb::store::ron_file;
use gplumb::vision::camera::{Calibration, Camera, Distortion, Lens, View, nearest_rotation};
use gplumb::vision::locate::plate::Found;
use nalgebra::IsometryMatrix3;

/// The scene's camera, perfectly calibrated.
pub fn true_camera(camera: &scene::Camera) -> Camera {
    let ([fx, fy], [cx, cy], mount) = (camera.focal_px, camera.centre_px, camera.to_nozzle());
    let lens = Lens { image_size: camera.size_px, fx, fy, cx, cy, distortion: Distortion::new(&camera.distortion) };
    let turn = nearest_rotation(&mount.fixed_view::<3, 3>(0, 0).into());
    Camera::new(lens, IsometryMatrix3::from_parts(Vector::from(camera.offset_mm).into(), turn))
}

/// The head position that puts a point of the bed in the middle of the picture.
pub fn head_over(camera: &scene::Camera, [x, y]: [f64; 2], z: f64) -> [f64; 3] {
    let centre = camera.size_px.map(|side| f64::from(side) / 2.0);
    let seen = true_camera(camera).at([0.0, 0.0, z].into()).on_level(centre.into(), 0.0).unwrap();
    [x - seen.x, y - seen.y, z]
}

/// Two head positions 30 mm apart over a point of the bed.
pub fn pair_over(camera: &scene::Camera, [x, y]: [f64; 2], z: f64) -> [[f64; 3]; 2] {
    [15.0, -15.0].map(|side| head_over(camera, [x, y + side], z))
}

/// Views through a JPEG file's losses. The head stops `backlash` short in Y in every second one.
pub fn take(renderer: &mut Renderer, heads: &[[f64; 3]], backlash: f64) -> Vec<View> {
    let view = |(index, &[x, y, z]): (usize, &[f64; 3])| {
        let (taken, mut jpeg) = (renderer.render([x, y + backlash * (index % 2) as f64, z]), Vec::new());
        taken.write_with_encoder(image::codecs::jpeg::JpegEncoder::new_with_quality(&mut jpeg, 90)).unwrap();
        View { name: format!("view-{index}"), picture: picture::decode(&jpeg).unwrap(), head: [x, y, z].into() }
    };
    heads.iter().enumerate().map(view).collect()
}

pub fn views(scene: &Scene, heads: &[[f64; 3]]) -> Vec<View> {
    take(&mut renderer(scene), heads, 0.0)
}

pub fn renderer(scene: &Scene) -> Renderer {
    let bits = |dictionary: &str, id| {
        let cells = crate::aruco::cells(dictionary.parse().unwrap(), id)?;
        Ok(cells[1..cells.len() - 1].iter().flat_map(|row| &row[1..row.len() - 1]).copied().collect())
    };
    Renderer::with_markers(scene, &bits).unwrap()
}

/// These things before a camera that is quick to render.
pub fn small_scene(things: Vec<Thing>) -> Scene {
    Scene { camera: scene::Camera::default().resized([800, 450]), ..Scene::of(things) }
}

/// A folder with these views, `views.csv`, `first.csv` for the first alone, and the true calibration as `true.ron`.
pub fn bench_with(scene: &Scene, heads: &[[f64; 3]]) -> Bench {
    let (bench, mut rows) = (Bench::new(), vec![String::from("image,x,y,z\n")]);
    for View { name, picture, head } in views(scene, heads) {
        picture::save(&picture, &bench.path(&format!("{name}.jpg"))).unwrap();
        rows.push(format!("{name}.jpg,{},{},{}\n", head.x, head.y, head.z));
    }
    bench.write("views.csv", rows.concat());
    bench.write("first.csv", rows[..2].concat());
    ron_file::save(&Calibration::of_camera(&true_camera(&scene.camera)), &bench.path("true.ron")).unwrap();
    bench
}

pub fn matrix(rows: &serde_json::Value) -> Matrix {
    Matrix::from_fn(|row, column| rows[row][column].as_f64().unwrap())
}

#[track_caller]
pub fn assert_near(found: &Matrix, truth: &Matrix, limits: Errors) {
    let errors = errors(found, truth);
    assert!((0..4).all(|part| errors[part] <= limits[part]), "errs by {errors:.3?}");
}

/// XY and Z in millimetres, then yaw and tilt in degrees.
pub type Errors = [f64; 4];

/// What a plate's pose must reach.
pub const PLATE: Errors = [0.10, 0.30, 0.10, 0.4];

pub fn errors(found: &Matrix, truth: &Matrix) -> Errors {
    let (shift, turn) = (found.column(3) - truth.column(3), truth.try_inverse().unwrap() * found);
    let (yaw, tilt) = (turn[(1, 0)].atan2(turn[(0, 0)]), turn[(0, 2)].hypot(turn[(1, 2)]).asin());
    [shift.x.hypot(shift.y), shift.z.abs(), yaw.abs().to_degrees(), tilt.to_degrees()]
}

pub fn stated(found: &Found) -> Errors {
    let spread = found.uncertainty;
    [spread.xy_mm, spread.z_mm, spread.yaw_deg, spread.tilt_deg]
}
