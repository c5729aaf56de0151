//! No picture makes `vision` panic. `PROPTEST_CASES` makes the test run longer.

use super::generate::{self, BEDS, KINDS, LIGHTS};
use crate::staging;
use crate::support::Bench;
use gplumb::sim::scene::{Camera, Renderer, Scene};
use gplumb::store::picture;
use gplumb::store::ron_file;
use gplumb::vision::camera::Calibration;
use image::{Rgb, RgbImage};
use rand::{RngExt, SeedableRng, seq::IndexedRandom};
use rand_chacha::ChaCha8Rng;

const USUAL_CASES: u64 = 16;
const SIZES: [[u32; 2]; 8] = [[320, 180], [1, 1], [241, 135], [16, 16], [320, 180], [3, 200], [97, 131], [300, 17]];

const HINTS: [&str; 10] = [
    "",
    "--all",
    "--empty empty.csv",
    "--empty views.csv",
    "--empty empty.csv --top 6",
    "--top 150",
    "--shape any --level",
    "--shape disc --at 0,0",
    "--size 50,40",
    "--hsv 0,0,0,360,100,100",
];

const OTHER_COMMANDS: [&str; 5] = [
    "vision scan --views views.csv --pixel 1 -o bed.png",
    "vision inspect job.gcode --views views.csv --before empty.csv",
    "vision trace views-0.png",
    "vision lens views-*.png empty-0.png",
    "vision calibrate --views views.csv --touch 0,0,0",
];

/// Things of any kind, which may overlap, lean, float, fill the picture or leave it.
fn jumble(camera: &Camera, random: &mut ChaCha8Rng) -> Scene {
    let any = |random: &mut ChaCha8Rng| {
        let (kind, bed, lit) =
            (KINDS.choose(random).unwrap(), BEDS.choose(random).unwrap(), LIGHTS.choose(random).unwrap());
        generate::scene(*kind, *bed, *lit, random.random())
    };
    let mut scene = Scene { camera: camera.clone(), ..any(random) };
    scene.camera.exposure = *[0.02, 1.0, 1.0, 8.0].choose(random).unwrap();
    for _ in 0..random.random_range(0..3) {
        let mut thing = any(random).things.remove(0);
        thing.at_mm =
            [random.random_range(10.0..210.0), random.random_range(50.0..170.0), random.random_range(-5.0..110.0)];
        thing.tilt_deg = [random.random_range(-40.0..40.0), 0.0];
        scene.things.push(thing);
    }
    scene
}

/// Noise, one colour, a chequer or stripes.
fn pattern([width, height]: [u32; 2], random: &mut ChaCha8Rng) -> RgbImage {
    let (style, pitch, level) =
        (random.random_range(0..4), random.random_range(1..40), *[0, 128, 255].choose(random).unwrap());
    RgbImage::from_fn(width, height, |x, y| match style {
        0 => Rgb(random.random()),
        1 => Rgb([level; 3]),
        2 => Rgb([255 * ((x / pitch + y / pitch) % 2) as u8; 3]),
        _ => Rgb([255 * (x / pitch % 2) as u8, level, 0]),
    })
}

/// A folder with `views.csv`, `empty.csv`, a job, and a profile with the calibration.
fn case(seed: u64, random: &mut ChaCha8Rng) -> Bench {
    let (bench, size) = (Bench::new(), SIZES[seed as usize % SIZES.len()]);
    let camera = Camera::default().resized(size);
    let can_render = size.iter().all(|side| *side >= 16);
    let baseline = *[30.0, 30.0, 30.0, 0.0, 200.0].choose(random).unwrap();
    let count = *[1, 2, 2, 2, 3].choose(random).unwrap();
    for name in ["views", "empty"] {
        let scene = (can_render && random.random_bool(0.7)).then(|| jumble(&camera, random));
        let (mut renderer, mut table) =
            (scene.map(|scene| Renderer::new(&scene).unwrap()), String::from("image,x,y,z\n"));
        for index in 0..count {
            let [x, y, z] = [62.0 + baseline * f64::from(index), 105.0, 60.0];
            let shot = renderer.as_mut().map_or_else(|| pattern(size, random), |renderer| renderer.render([x, y, z]));
            picture::save(&shot, &bench.path(&format!("{name}-{index}.png"))).unwrap();
            table += &format!("{name}-{index}.png,{x},{y},{z}\n");
        }
        bench.write(&format!("{name}.csv"), table);
    }
    ron_file::save(&Calibration::of_camera(&staging::true_camera(&camera)), &bench.path("camera.ron")).unwrap();
    bench.write("gplumb.ron", r#"(version: 1, camera: (calibration: "camera.ron"))"#);
    bench.write("job.gcode", "G90\nM83\nG1 X105 Y107 Z5\nG1 X112 Y108 Z6 E1\n");
    bench
}

#[test]
fn no_picture_makes_vision_panic() {
    let cases = std::env::var("PROPTEST_CASES").map_or(USUAL_CASES, |cases| cases.parse().unwrap());
    for seed in 0..cases {
        let random = &mut ChaCha8Rng::seed_from_u64(seed);
        let (bench, hint) = (case(seed, random), HINTS.choose(random).unwrap());
        let locate = format!("vision locate --views views.csv --annotate seen.png --heights heights.csv {hint}");
        for line in [&locate, OTHER_COMMANDS[seed as usize % OTHER_COMMANDS.len()]] {
            println!("seed {seed}: {line}");
            let outcome = bench.sh(line);
            // A command line that `vision` does not know would test nothing.
            assert!(outcome.code <= 2 && outcome.code >= 0 && !outcome.stderr.contains("--help"), "{}", outcome.stderr);
            assert!(!outcome.stdout.contains("NaN"), "{}", outcome.stdout);
        }
    }
}
