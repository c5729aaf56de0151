//! Which thing is taken for the reference, awkward things, and what is refused.

use crate::staging::{self, PLATE, assert_near, small_scene};
use gplumb::Result;
use gplumb::geometry::polygon;
use gplumb::sim::scene::{Bed, Decal, Scene, Thing};
use gplumb::store::pose::Outline;
use gplumb::store::profile::reference::HsvRange;
use gplumb::vision::camera::View;
use gplumb::vision::locate::plate::{self, Found, Shape, Wanted};

struct Shot {
    scene: Scene,
    views: Vec<View>,
}

fn shoot(scene: Scene) -> Shot {
    Shot { views: staging::views(&scene, &staging::pair_over(&scene.camera, [110.0, 110.0], 45.0)), scene }
}

impl Shot {
    fn locate(&self, wanted: Wanted) -> Result<Vec<Found>> {
        plate::locate(&staging::true_camera(&self.scene.camera), &self.views, &wanted)
    }

    #[track_caller]
    fn finds(&self, wanted: Wanted, things: &[usize]) -> Found {
        let mut found = self.locate(wanted).unwrap();
        assert_eq!(found.len(), things.len());
        for (found, &index) in found.iter().zip(things) {
            assert_near(&found.to_printer.to_homogeneous(), &self.scene.things[index].to_printer(), PLATE);
        }
        found.remove(0)
    }

    #[track_caller]
    fn refuses(&self, wanted: Wanted, words: &str) {
        let message = self.locate(wanted).unwrap_err().to_string();
        assert!(message.contains(words), "{message}");
    }

    fn pointing_at(&self, point: [f64; 3]) -> Wanted {
        Wanted { at: Some(self.scene.camera.project(self.views[0].head.into(), point.into()).into()), ..any() }
    }
}

fn any() -> Wanted {
    Wanted::default()
}

fn shaped(shape: Shape) -> Wanted {
    Wanted { shape, ..any() }
}

fn plate_at(x: f64) -> Thing {
    Thing { yaw_deg: 12.0, tilt_deg: [2.0, -3.0], ..Thing::plate([46.0, 40.0], [x, 110.0, 6.0]) }
}

fn disc_at(x: f64) -> Thing {
    Thing { outline: Outline::Disc { diameter_mm: 50.0 }, ..Thing::plate([1.0; 2], [x, 110.0, 3.0]) }
}

#[test]
fn an_empty_bed_is_refused_with_glare_and_the_nozzle_in_view() {
    for bed in [Bed::default(), Bed::light()] {
        let mut scene = Scene { bed, ..small_scene(vec![]) };
        (scene.camera.nozzle_in_view, scene.light.glare) = (true, Some(Default::default()));
        let shot = shoot(scene);
        shot.refuses(any(), "no reference found");
        shot.refuses(shot.pointing_at([120.0, 110.0, 0.0]), "bare bed");
        assert!(shot.locate(shaped(Shape::Disc)).is_err());
    }
}

#[test]
fn two_like_plates_need_a_hint() {
    let shot = shoot(small_scene(vec![plate_at(75.0), Thing { colour: [210, 50, 40], ..plate_at(145.0) }]));
    shot.refuses(any(), "equally likely");
    shot.finds(shot.pointing_at([150.0, 105.0, 6.0]), &[1]);
    shot.finds(
        Wanted { colour: Some(HsvRange { from: [200.0, 40.0, 20.0], to: [250.0, 100.0, 100.0] }), ..any() },
        &[0],
    );
    shot.finds(Wanted { all: true, ..any() }, &[0, 1]);
}

#[test]
fn like_things_in_line_with_the_views_are_not_mixed_up() {
    let small = |x, y| Thing::cracker([30.0, 18.0], [x, y, 3.0]);
    let shot = shoot(small_scene(vec![small(90.0, 98.0), small(130.0, 98.0), small(90.0, 122.0), small(130.0, 122.0)]));
    let found = shot.locate(Wanted { all: true, ..any() }).unwrap();
    assert_eq!(found.len(), 4);
    for (found, thing) in found.iter().zip(&shot.scene.things) {
        assert_near(&found.to_printer.to_homogeneous(), &thing.to_printer(), [0.1, 0.3, 0.2, 1.0]);
    }
}

#[test]
fn a_cut_plate_is_refused_and_does_not_leave_the_choice_to_a_small_one() {
    let small = Thing::plate([22.0, 18.0], [100.0, 110.0, 3.0]);
    let shot = shoot(small_scene(vec![plate_at(195.0), small]));
    shot.refuses(any(), "cut by the picture's edge");
    shot.refuses(shot.pointing_at([180.0, 110.0, 6.0]), "cut by the picture's edge");
    shot.finds(shot.pointing_at([100.0, 110.0, 3.0]), &[1]);
    let cut_in_one =
        Thing { at_mm: [110.0, 135.0, 6.0], decals: vec![Decal::marker(1, [0.0, -8.0], 14.0)], ..plate_at(0.0) };
    shoot(small_scene(vec![cut_in_one])).refuses(any(), "cut by the picture's edge");
}

#[test]
fn the_shape_and_the_size_pick_the_thing() {
    let shot = shoot(small_scene(vec![plate_at(75.0), disc_at(145.0)]));
    let plate = shot.finds(any(), &[0]);
    assert!((plate.size_mm[0] - 46.0).abs() < 0.1 && (plate.size_mm[1] - 40.0).abs() < 0.1, "{:?}", plate.size_mm);
    assert!((shot.finds(shaped(Shape::Disc), &[1]).size_mm[0] - 50.0).abs() < 0.1);
    let rectangle = |size_mm| shaped(Shape::Known(Outline::Rectangle { size_mm, corner_radius_mm: 0.0 }));
    shot.finds(rectangle([40.0, 46.0]), &[0]);
    shot.refuses(
        Wanted { at: shot.pointing_at([75.0, 110.0, 6.0]).at, ..rectangle([50.0, 44.0]) },
        "not the size given",
    );
    shot.finds(shot.pointing_at([145.0, 110.0, 3.0]), &[1]);
    shot.refuses(Wanted { shape: Shape::Rectangle, ..shot.pointing_at([145.0, 110.0, 3.0]) }, "--shape disc");
}

#[test]
fn one_view_is_enough_only_with_a_size() {
    let mut shot = shoot(small_scene(vec![disc_at(120.0)]));
    shot.views.truncate(1);
    shot.refuses(shaped(Shape::Disc), "two views");
    shot.finds(shaped(Shape::Known(Outline::Disc { diameter_mm: 50.0 })), &[0]);
}

#[test]
fn other_shapes_are_no_rectangles_and_an_outline_has_a_right_side_up() {
    let corners_mm = vec![[-25.0, -20.0], [25.0, -20.0], [25.0, -5.0], [-5.0, -5.0], [-5.0, 20.0], [-25.0, 20.0]];
    let hexagon =
        (0..6).map(|corner| f64::from(corner * 60).to_radians()).map(|angle| [25.0 * angle.cos(), 25.0 * angle.sin()]);
    let outlines = [corners_mm.clone(), hexagon.collect()].map(|corners_mm| Outline::Polygon { corners_mm });
    let things =
        outlines.iter().zip([75.0, 145.0]).map(|(outline, x)| Thing { outline: outline.clone(), ..plate_at(x) });
    let shot = shoot(small_scene(things.collect()));
    assert!(shot.locate(shaped(Shape::Rectangle)).is_err());
    let free = shot.locate(Wanted { all: true, ..any() }).unwrap();
    assert_eq!(free.len(), 2);
    for (found, thing) in free.iter().zip(&shot.scene.things) {
        let centre = polygon::centroid(&thing.outline.corners());
        let centre = thing.to_printer().transform_point(&centre.coords.push(0.0).into());
        assert!(matches!(found.outline, Some(Outline::Polygon { .. })), "{found:?}");
        assert!((found.origin() - centre).norm() < 0.4 && (found.tilt_deg() - 3.6).abs() < 0.4, "{found:?}");
    }
    for (index, outline) in outlines.into_iter().enumerate() {
        shot.finds(shaped(Shape::Known(outline)), &[index]);
    }
    let mirrored = Outline::Polygon { corners_mm: corners_mm.iter().map(|[x, y]| [-x, *y]).collect() };
    shot.refuses(shaped(Shape::Known(mirrored)), "this side up");
}

#[test]
fn a_plate_on_a_mat_is_taken_and_not_the_mat_or_a_label() {
    let labelled = Thing { decals: vec![Decal::marker(3, [4.0, 2.0], 18.0)], ..plate_at(110.0) };
    for mat in [[80.0, 60.0], [90.0, 160.0]] {
        shoot(small_scene(vec![labelled.clone(), Thing::sheet(mat, [110.0, 110.0], vec![])])).finds(any(), &[0]);
    }
}

#[test]
fn a_sheet_is_the_bed_unless_it_is_asked_for() {
    let shot = shoot(small_scene(vec![Thing::sheet([70.0, 45.0], [140.0, 110.0], vec![])]));
    shot.refuses(any(), "--sheet");
    let found = shot.finds(Wanted { sheet: true, ..any() }, &[0]);
    assert!(found.warnings.concat().contains("bed's own level"));
}

#[test]
fn a_thick_block_is_found_by_its_top() {
    let block = Thing { thickness_mm: 15.0, ..Thing::plate([40.0, 36.0], [158.0, 110.0, 15.0]) };
    shoot(small_scene(vec![block])).finds(any(), &[0]);
}

#[test]
fn a_wall_as_bright_as_the_top_is_found_by_geometry_or_else_warned_of() {
    let lit = |yaw_deg: f64| {
        let plate = Thing { thickness_mm: 5.0, yaw_deg, ..Thing::plate([40.0, 34.0], [168.0, 110.0, 6.0]) };
        let mut scene = small_scene(vec![plate]);
        scene.light.towards = [-6.0 * yaw_deg.to_radians().cos(), -6.0 * yaw_deg.to_radians().sin(), 1.0];
        shoot(scene)
    };
    lit(25.0).finds(any(), &[0]);
    // This wall runs along the line between the views.
    let found = lit(0.0).locate(any()).unwrap().remove(0);
    assert!(found.warnings.concat().contains("no side wall"), "{found:?}");
    assert!((found.origin().x - 168.0).abs() < 3.0 * found.uncertainty.xy_mm, "{found:?}");
}

#[test]
fn a_plate_that_moved_between_the_views_is_refused() {
    for (shift, words) in [(1.0, "nothing moved"), (8.0, "head positions")] {
        let mut shot = shoot(small_scene(vec![plate_at(110.0)]));
        shot.views[1].head.x += shift;
        shot.refuses(any(), words);
    }
}
