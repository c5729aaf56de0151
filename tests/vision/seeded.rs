//! Seeded scenes of each hard kind, with other cameras, colours and lights.

use crate::staging::{self, Errors};
use gplumb::geometry::Point;
use gplumb::sim::scene::{Bed, Camera, Glare, Light, Renderer, Scene, Thing};
use gplumb::store::pose::Outline;
use gplumb::vision::locate::plate::{self, Shape, Wanted};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

const KINDS: [&str; 10] =
    ["plain", "cracker", "light bed", "glare", "nozzle", "ragged", "backlash", "disc", "polygon", "one view"];
const COLOURS: [[u8; 3]; 10] = [
    [200, 45, 45],
    [240, 205, 60],
    [70, 110, 210],
    [235, 235, 230],
    [55, 155, 80],
    [245, 130, 35],
    [135, 137, 142],
    [120, 60, 150],
    [115, 65, 40],
    [20, 20, 22],
];

struct Trial {
    scene: Scene,
    heads: Vec<[f64; 3]>,
    backlash: f64,
    wanted: Wanted,
}

fn camera(random: &mut ChaCha8Rng) -> Camera {
    let mut within = |reach: f64| random.random_range(-reach..reach);
    let focal = 1000.0 + within(120.0);
    Camera {
        focal_px: [focal, focal + within(2.0)],
        centre_px: [640.0 + within(15.0), 360.0 + within(15.0)],
        distortion: [-0.1 + within(0.12), 0.04 + within(0.04), within(0.002), within(0.002), 0.0],
        offset_mm: [32.0 + within(8.0), within(5.0), 110.0 + within(10.0)],
        turn_deg: [within(4.0), within(4.0), within(4.0)],
        blur_px: 0.9 + within(0.35),
        noise: 2.0 + within(1.0),
        flicker: 0.03,
        ..Camera::default()
    }
}

fn thing(kind: &str, random: &mut ChaCha8Rng) -> Thing {
    let size = [random.random_range(40.0..70.0), random.random_range(40.0..60.0)];
    let (thickness_mm, tilt_deg) =
        (random.random_range(2.0..5.0), [random.random_range(-7.0..7.0), random.random_range(-7.0..7.0)]);
    let at = [110.0, 110.0, thickness_mm + 1.0 + 0.7 * f64::hypot(tilt_deg[0], tilt_deg[1])];
    let corner_radius_mm = if random.random() { 0.0 } else { random.random_range(2.0..6.0) };
    let outline = Outline::Rectangle { size_mm: size, corner_radius_mm };
    let plate = Thing { outline, colour: COLOURS[random.random_range(0..COLOURS.len())], ..Thing::plate(size, at) };
    let bake = random.random_range(0.6..1.1);
    let cracker = Thing {
        colour: [218.0 * bake, 166.0 * bake * bake, 88.0 * bake * bake].map(|value| value as u8),
        ..Thing::cracker(size, at)
    };
    let base = if kind == "cracker" || kind == "ragged" || kind != "plain" && random.random_bool(0.3) {
        cracker
    } else {
        plate
    };
    let [x, y] = size.map(|side| side / 2.0);
    let outline = match kind {
        "disc" => Outline::Disc { diameter_mm: size[0] },
        "polygon" => {
            Outline::Polygon { corners_mm: vec![[-x, -y], [x, -y], [x, 0.0], [0.3 * x, 0.0], [0.0, y], [-x, 0.7 * y]] }
        }
        _ => base.outline.clone(),
    };
    let yaw_deg = random.random_range(-40.0..40.0) * if kind == "polygon" { 4.5 } else { 1.0 };
    let ragged_mm = if kind == "ragged" { random.random_range(0.15..0.5) } else { 0.0 };
    Thing { outline, yaw_deg, tilt_deg, thickness_mm, ragged_mm, ..base }
}

/// Two views as low as will show all of the thing, which lies off their middle.
fn heads(scene: &Scene, aside: f64) -> Vec<[f64; 3]> {
    let (thing, camera) = (&scene.things[0], staging::true_camera(&scene.camera));
    let corners: Vec<Point> = thing
        .outline
        .corners()
        .iter()
        .map(|corner| thing.to_printer().transform_point(&corner.coords.push(0.0).into()))
        .collect();
    let shows = |head: &[f64; 3]| {
        corners.iter().all(|&corner| {
            camera.at((*head).into()).sees(corner).is_some_and(|pixel| camera.lens.contains(pixel, 35.0))
        })
    };
    let mut pairs =
        (4..40).map(|step| staging::pair_over(&scene.camera, [110.0 + aside, 110.0], 5.0 * f64::from(step)));
    pairs.find(|pair| pair.iter().all(shows)).unwrap().to_vec()
}

fn trial(kind: &str, seed: u64) -> Trial {
    let random =
        &mut ChaCha8Rng::seed_from_u64(seed * 100 + KINDS.iter().position(|known| *known == kind).unwrap() as u64);
    let towards = [random.random_range(-0.7..0.7), random.random_range(-0.7..0.7), 1.0];
    let light = Light {
        towards,
        shadow: random.random_range(0.2..0.6),
        unevenness: random.random_range(0.05..0.25),
        ..Light::default()
    };
    let mut scene = Scene { seed, camera: camera(random), light, ..Scene::of(vec![thing(kind, random)]) };
    scene.bed.grid_mm = random.random_range(10.0..25.0);
    let mut aside = random.random_range(-50.0..50.0);
    match kind {
        "light bed" => scene.bed = Bed::light(),
        "glare" => {
            let lamp_mm = [110.0 + random.random_range(-120.0..120.0), 110.0 + random.random_range(-90.0..90.0), 400.0];
            scene.light.glare = Some(Glare {
                lamp_mm,
                size_deg: random.random_range(5.0..12.0),
                strength: random.random_range(0.3..0.9),
            });
        }
        "nozzle" => (scene.camera.nozzle_in_view, aside) = (true, aside / 3.0),
        _ => {}
    }
    let mut heads = heads(&scene, aside);
    let shape = match kind {
        "disc" => Shape::Disc,
        "polygon" | "one view" => Shape::Known(scene.things[0].outline.clone()),
        _ => Shape::Rectangle,
    };
    heads.truncate(if kind == "one view" { 1 } else { 2 });
    Trial {
        scene,
        heads,
        backlash: if kind == "backlash" { 0.05 } else { 0.0 },
        wanted: Wanted { shape, ..Wanted::default() },
    }
}

/// The errors against the truth, and the stated uncertainty.
fn run(kind: &str, seed: u64) -> gplumb::Result<(Errors, Errors)> {
    let Trial { scene, heads, backlash, wanted } = trial(kind, seed);
    let views = staging::take(&mut Renderer::new(&scene).unwrap(), &heads, backlash);
    let camera = staging::true_camera(&scene.camera);
    let found = plate::locate(&camera, &views, &wanted)?.remove(0);
    let mut errors = staging::errors(&found.to_printer.to_homogeneous(), &scene.things[0].to_printer());
    if kind == "disc" {
        errors[2] = 0.0;
    }
    Ok((errors, staging::stated(&found)))
}

/// What each kind must reach. Backlash goes into the depth, and a ragged outline has no exact centre or yaw.
fn limits(kind: &str) -> Errors {
    match kind {
        "backlash" => [0.15, 0.4, 0.1, 0.4],
        "ragged" => [0.25, 0.3, 0.6, 0.4],
        _ => staging::PLATE,
    }
}

/// Every scene must give a pose within the limits and within four times its stated uncertainty.
fn check(seeds: std::ops::Range<u64>) {
    let mut faults = Vec::new();
    for kind in KINDS {
        let (mut worst, mut boldest) = ([0.0_f64; 4], 0.0_f64);
        for seed in seeds.clone() {
            let Ok((errors, stated)) = run(kind, seed).map_err(|error| faults.push(format!("{kind} {seed}: {error}")))
            else {
                continue;
            };
            if (0..4).any(|part| errors[part] > limits(kind)[part].min(4.0 * stated[part])) {
                faults.push(format!("{kind} {seed}: errs by {errors:.3?}, and states {stated:.3?}"));
            }
            worst = std::array::from_fn(|part| worst[part].max(errors[part]));
            boldest = (0..4).map(|part| errors[part] / stated[part]).fold(boldest, f64::max);
        }
        let [xy, z, yaw, tilt] = worst;
        println!("| {kind} | {xy:.3} | {z:.3} | {yaw:.3} | {tilt:.3} | {boldest:.1} |");
    }
    assert!(faults.is_empty(), "{faults:#?}");
}

#[test]
fn a_scene_of_each_kind_is_located() {
    check(0..1);
}

#[test]
#[ignore = "renders 100 scenes"]
fn ten_scenes_of_each_kind_are_located() {
    check(20..30);
}
