//! The tables that `--surface` reads.

use super::{assert_follows, dome, grid, patch, table_of};
use crate::beads;
use crate::support::{Bench, Outcome, shared};
use rand::{RngExt, SeedableRng, seq::SliceRandom};
use rand_chacha::ChaCha8Rng;

fn on_table(table: impl AsRef<[u8]>, job: &str) -> Outcome {
    let bench = Bench::new();
    bench.write("top.csv", table);
    bench.pipe("vision-xform --surface top.csv", job)
}

fn random_places(count: usize) -> Vec<[f64; 2]> {
    let mut random = ChaCha8Rng::seed_from_u64(4);
    (0..count).map(|_| [0; 2].map(|_| random.random_range(70.0..130.0))).collect()
}

#[test]
fn a_grid_is_kept_exactly_in_any_order_and_spelling() {
    let rough = |x: f64, y: f64| Some(5.0 + (x * 7.0 + y * y).rem_euclid(11.0) / 10.0);
    let mut places: Vec<[f64; 2]> = grid(5).collect();
    let stop = |[x, y]: &[f64; 2]| format!("G1 X{x} Y{y} E0.1\n");
    let job = format!("M83\nG1 X130 Y70 Z0.5\n{}", places.iter().map(stop).collect::<String>());
    let plain = on_table(table_of(places.clone(), rough), &job).ok().stdout;
    let found = beads(&plain);
    for &[x, y] in &places {
        let wanted = [x, y, rough(x, y).unwrap() + 0.5];
        assert!(found.iter().any(|bead| crate::oracle::distance(bead.to, wanted) < 1e-6), "{wanted:?}");
    }
    places.push(places[7]);
    places.shuffle(&mut ChaCha8Rng::seed_from_u64(1));
    let spreadsheet = table_of(places, rough).replace(',', ";").replace('.', ",").replace('\n', "\r\n");
    assert_eq!(on_table(format!("\u{FEFF}{}", spreadsheet.to_uppercase()), &job).ok().stdout, plain);
}

#[test]
fn scattered_points_give_the_surface_between_them() {
    let mut random = ChaCha8Rng::seed_from_u64(2);
    let jittered = grid(2).map(|place| place.map(|mm| mm + random.random_range(-0.3..0.3))).collect();
    let scan_lines = (0..6000).map(|index| [70.0 + 0.2 * f64::from(index % 300), 70.0 + 3.1 * f64::from(index / 300)]);
    let slanted_lines = scan_lines.map(|[x, y]| [x, y + 0.03 * (x - 100.0)]).collect();
    let whole_millimetres = random_places(700).iter().map(|place| place.map(f64::round)).collect();
    let sets: [Vec<[f64; 2]>; 4] = [jittered, random_places(900), slanted_lines, whole_millimetres];
    for places in sets {
        let output = on_table(table_of(places, dome), &patch(10, 0.5)).ok().stdout;
        assert_follows(&beads(&output), dome, 0.5, 0.07);
    }
}

#[test]
fn a_few_points_on_a_plane_give_the_plane_up_to_their_edge() {
    let plane = |x: f64, y: f64| Some(0.1 * x + 0.2 * y);
    let corners = [[90.0, 90.0], [110.0, 90.0], [90.0, 110.0], [110.0, 110.0]];
    for places in [corners.to_vec(), [&corners[..], &[[97.0, 101.5]]].concat()] {
        assert_follows(&beads(&on_table(table_of(places, plane), &patch(10, 0.5)).ok().stdout), plane, 0.5, 0.002);
    }
}

#[test]
fn a_hole_in_scattered_points_is_a_gap() {
    let holed = |x: f64, y: f64| dome(x, y).filter(|_| (x - 100.0).hypot(y - 100.0) > 6.0);
    let table = table_of(random_places(3000), holed);
    on_table(&table, &patch(10, 0.5)).refused("gap in the surface");
    on_table(&table, "G1 X110 Y100 Z0.5\nG1 X123 E1\n").refused("gap in the surface");
    on_table(&table, "G1 X110 Y95 Z0.5\nG1 Y105 E1\n").ok();
}

#[test]
fn a_missing_height_is_a_gap_and_never_zero() {
    for missing in ["", "NaN"] {
        let table =
            table_of(grid(5), |_, _| Some(0.5)).replace("100.000,100.000,0.5000", &format!("100,100,{missing}"));
        on_table(table, &patch(4, 0.5)).refused("gap in the surface");
    }
}

#[test]
fn a_table_that_is_no_surface_is_refused() {
    for (table, cause) in [
        ("x,y\n1,2\n", "x,y,z"),
        ("x,y,z\n", "no rows"),
        ("x,y,z\n1,1,1\n", "cover no area"),
        ("x,y,z\n1,1,1\n2,2,1\n3,3,1\n", "cover no area"),
        ("x,y,z\n1,1,\n2,1,\n1,2,\n2,2,\n", "cover no area"),
        ("x,y,z\n1,1,1\n2,1,1\n1,2,high\n", "line 4"),
        ("x,y,z\n1,1,1\n2,1,1\n1,2,1\n1,1,4\n", "and 1 on line 2"),
        ("x,y,z\n1,1,1\n2,1,1\n1,1e300,1\n", "beyond the limit"),
    ] {
        assert!(on_table(table, &patch(4, 0.5)).refused(cause).stderr.contains("top.csv"));
    }
}

#[test]
#[ignore = "reads ../shared"]
fn real_tops_are_followed_through_their_nodes() {
    for thing in ["cookie-grid-lamp", "curved-crisp", "curved-eclair", "curved-orange", "toast-paper-lamp", "control"] {
        let table = std::fs::read_to_string(shared(&format!("things/{thing}/heights.csv"))).unwrap();
        let row = |line: &str| line.split(',').map(|cell| cell.parse().unwrap()).collect::<Vec<f64>>();
        let nodes: Vec<Vec<f64>> = table.lines().skip(1).map(row).collect();
        let [x, y] = [0, 1].map(|axis| (nodes.iter().map(|node| node[axis]).sum::<f64>() / nodes.len() as f64).round());
        let bench = Bench::new();
        bench.write("top.csv", &table);
        let command = format!("vision-xform --surface top.csv --max-slope 70 --center --translate {x},{y}");
        let found = beads(&bench.pipe(&command, patch(7, 0.5)).ok().stdout);
        let at_node = |x: f64, y: f64| {
            let is_node = (x - x.round()).hypot(y - y.round()) < 0.005;
            is_node.then(|| nodes.iter().find(|node| node[..2] == [x.round(), y.round()]).unwrap()[2])
        };
        assert_follows(&found, at_node, 0.5, 0.02);
    }
}
