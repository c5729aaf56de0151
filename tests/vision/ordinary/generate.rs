//! Seeded scenes of ordinary things on ordinary beds, photographed into a folder like those of `../shared/things`.

use crate::staging;
use gplumb::geometry::{Point2, Vector2};
use gplumb::sim::scene::{Bed, Camera, Light, Look, Pattern, Renderer, Scene, Thing, Top, Truth};
use gplumb::store::picture;
use gplumb::store::{pose::Outline, ron_file};
use gplumb::vision::camera::Calibration;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use std::f64::consts::TAU;
use std::path::Path;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Cookie,
    /// Blistered, with holes 1.2 mm deep.
    Cracker,
    /// Neither a rectangle nor a disc.
    Toast,
    /// Steeply domed.
    Bun,
    /// White, featureless and sharp-edged.
    Plate,
    /// Featureless and glossy, with a flat top and round shoulders.
    Case,
}

#[derive(Debug, Clone, Copy)]
pub enum Lit {
    Room,
    DeskLamp,
    FromHead,
}

pub const KINDS: [Kind; 6] = [Kind::Cookie, Kind::Cracker, Kind::Toast, Kind::Bun, Kind::Plate, Kind::Case];
pub const BEDS: [Pattern; 5] = [Pattern::Speckle, Pattern::Printed, Pattern::Tape, Pattern::BakingPaper, Pattern::Used];
pub const LIGHTS: [Lit; 3] = [Lit::Room, Lit::DeskLamp, Lit::FromHead];

const MIDDLE: [f64; 2] = [110.0, 110.0];
const HEAD_Z: f64 = 60.0;

impl Kind {
    /// One that lies on the bed near its middle.
    fn thing(self, random: &mut ChaCha8Rng) -> Thing {
        let [x, y] = MIDDLE.map(|middle| middle + random.random_range(-8.0..8.0));
        let size_mm = [random.random_range(54.0..64.0), random.random_range(44.0..50.0)];
        let rounded = |corner_radius_mm| Outline::Rectangle { size_mm, corner_radius_mm };
        let top =
            |dome: f64, shoulder_mm, bumps_mm| Top { dome_mm: [dome; 2], shoulder_mm, bumps_mm, hole_depth_mm: 0.0 };
        let (cookie, plate) = (Thing::cookie(size_mm[0], [x, y]), Thing::plate(size_mm, [x, y, 0.0]));
        let (height, thing) = match self {
            Kind::Cookie => (random.random_range(7.0..10.0), cookie),
            Kind::Cracker => {
                let top = Some(Top { hole_depth_mm: 1.2, ..top(0.0, 0.8, 0.15) });
                (3.5, Thing { top, ragged_mm: 0.1, ..Thing::cracker(size_mm, plate.at_mm) })
            }
            Kind::Toast => (12.0, Thing { outline: slice_of_bread(size_mm), top: Some(top(0.0, 1.2, 0.3)), ..cookie }),
            Kind::Bun => (22.0, Thing { top: Some(top(11.0, 7.0, 0.3)), ..cookie }),
            Kind::Plate => (3.0, Thing { outline: rounded(2.0), colour: [236, 236, 232], ..plate }),
            Kind::Case => {
                let top = Some(top(0.0, 3.5, 0.0));
                (10.0, Thing { outline: rounded(10.0), top, colour: [42, 55, 88], look: Look::Plain, ..plate })
            }
        };
        let is_disc = matches!(thing.outline, Outline::Disc { .. });
        let yaw_deg = if is_disc { 0.0 } else { random.random_range(-25.0..25.0) };
        Thing { at_mm: [x, y, height], thickness_mm: height, yaw_deg, ..thing }
    }
}

/// A squarish outline with a waist. It is the same when turned by half, so its centre is beyond dispute.
fn slice_of_bread([width, height]: [f64; 2]) -> Outline {
    let corner = |step: u32| {
        let angle = TAU * f64::from(step) / 72.0;
        let reach = 0.5 - 0.07 * (4.0 * angle).cos();
        [width * reach * angle.cos(), height * reach * angle.sin()]
    };
    Outline::Polygon { corners_mm: (0..72).map(corner).collect() }
}

/// A thing on a bed, before a webcam on a head that stops 0.02 mm off.
pub fn scene(kind: Kind, bed: Pattern, lit: Lit, seed: u64) -> Scene {
    let random = &mut ChaCha8Rng::seed_from_u64(seed);
    let (sine, cosine) = random.random_range(0.0..TAU).sin_cos();
    let light = match lit {
        Lit::Room => Light { towards: [0.4 * cosine, 0.4 * sine, 1.0], ..Light::default() },
        Lit::DeskLamp => Light::desk_lamp([cosine, sine, 0.65]),
        Lit::FromHead => Light::on_head(),
    };
    let camera = Camera { flicker: 0.03, ..Camera::default().resized([960, 540]) };
    Scene { seed, camera, light, bed: Bed::with(bed), slop_mm: 0.02, ..Scene::of(vec![kind.thing(random)]) }
}

/// Writes `NAME.csv` and its two views of the bed's middle, and the true calibration as `camera.ron`.
pub fn photograph(scene: &Scene, folder: &Path, name: &str) {
    let (mut renderer, mut table) = (Renderer::new(scene).unwrap(), String::from("image,x,y,z\n"));
    for (number, side) in [(1, -15.0), (2, 15.0)] {
        let [x, y, z] = staging::head_over(&scene.camera, [MIDDLE[0] + side, MIDDLE[1]], HEAD_Z);
        picture::save(&renderer.render([x, y, z]), &folder.join(format!("{name}-{number}.jpg"))).unwrap();
        table += &format!("{name}-{number}.jpg,{x},{y},{z}\n");
    }
    std::fs::write(folder.join(format!("{name}.csv")), table).unwrap();
    ron_file::save(&Calibration::of_camera(&staging::true_camera(&scene.camera)), &folder.join("camera.ron")).unwrap();
}

/// Writes `truth.json` and `heights.csv` for the scene's first thing.
pub fn write_truth(scene: &Scene, folder: &Path) {
    const REACH_MM: i32 = 45;
    let (truth, thing) = (Truth::of(scene), &scene.things[0]);
    let middle = Point2::new(thing.at_mm[0].round(), thing.at_mm[1].round());
    let steps = || (-REACH_MM..=REACH_MM).map(f64::from);
    let nodes = steps().flat_map(|x| steps().map(move |y| middle + Vector2::new(x, y)));
    let rows: String = nodes.filter_map(|at| Some(format!("{},{},{:.3}\n", at.x, at.y, truth.top_z(at)?))).collect();
    std::fs::write(folder.join("heights.csv"), format!("x,y,z\n{rows}")).unwrap();
    let matrix: [[f64; 4]; 4] = thing.to_printer().transpose().into();
    let is_featureless_and_round = thing.look == Look::Plain && thing.top.is_some();
    let name = if is_featureless_and_round { "case" } else { "textured or sharp-edged" };
    let json = serde_json::json!({ "thing": name, "reference_to_printer": matrix });
    std::fs::write(folder.join("truth.json"), json.to_string()).unwrap();
}
