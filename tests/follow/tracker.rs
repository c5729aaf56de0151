//! The tracker against the renderer's truth, for the targets that need no OpenCV.

use super::*;
use gplumb::geometry::Point;
use gplumb::link::follow::{Errors, feed::Observation};
use gplumb::sim::scene::{Camera, Renderer, Scene, Thing};
use gplumb::sim::target::camera_of;
use gplumb::store::pose::Outline;
use gplumb::vision::camera::Viewpoint;
use gplumb::vision::track::{Fix, Frame, Hints, Lost, RimPairs, Target, Tracker};

/// Cameras on the head, and things that move as one.
struct Rig {
    cameras: Vec<(Renderer, Viewpoint)>,
    things: Vec<Thing>,
    tracker: Tracker,
}

fn head_camera(offset_mm: [f64; 3], size: [u32; 2]) -> Camera {
    Camera { offset_mm, nozzle_in_view: true, ..Camera::default().resized(size) }
}

fn usual_camera() -> Camera {
    head_camera([31.5, 2.4, 130.0], [640, 480])
}

fn disc(diameter_mm: f64) -> Thing {
    Thing { outline: Outline::Disc { diameter_mm }, ..Thing::plate([1.0; 2], [0.0, 0.0, 3.0]) }
}

/// A white disc with the shapes on it, each as a thing of its own.
fn rim(pairs: &RimPairs) -> Vec<Thing> {
    let ink = |(_, _, corners): (_, _, Vec<Point2>)| Thing {
        outline: Outline::Polygon {
            corners_mm: corners.iter().step_by(corners.len() / 36 + 1).map(|corner| [corner.x, corner.y]).collect(),
        },
        at_mm: [0.0, 0.0, 0.001],
        colour: [35; 3],
        ..Thing::sheet([1.0; 2], [0.0; 2], Vec::new())
    };
    let card = Thing {
        outline: Outline::Disc { diameter_mm: pairs.diameter + 2.0 * pairs.size },
        ..Thing::sheet([1.0; 2], [0.0; 2], Vec::new())
    };
    [card].into_iter().chain(pairs.shapes().map(ink)).collect()
}

impl Rig {
    /// `still` things stay where they are.
    fn new(cameras: &[Camera], things: Vec<Thing>, still: &[Thing], target: Target) -> Self {
        let camera = |camera: &Camera| {
            let scene = Scene { camera: camera.clone(), ..Scene::of([&things, still].concat()) };
            (Renderer::new(&scene).unwrap(), camera_of(camera).at(Point::origin()))
        };
        let tracker = Tracker::new(
            target,
            Hints { heights: -60.0..=5.0, thickness: things[0].thickness_mm, at: None, colour: None },
        );
        Self { cameras: cameras.iter().map(camera).collect(), things, tracker }
    }

    fn look(&mut self, time: f64, target: Isometry2, head: Point) -> Result<Fix, Lost> {
        let picture = |(renderer, _): &mut (Renderer, Viewpoint)| {
            for (index, thing) in self.things.iter().enumerate() {
                renderer.place(
                    index,
                    [target.translation.x, target.translation.y, thing.at_mm[2]],
                    target.rotation.angle().to_degrees(),
                );
            }
            renderer.render(head.into())
        };
        let pictures: Vec<_> = self.cameras.iter_mut().map(picture).collect();
        let frames: Vec<_> = self
            .cameras
            .iter()
            .zip(&pictures)
            .map(|((_, viewpoint), picture)| Frame { viewpoint, picture, time })
            .collect();
        self.tracker.track(&frames, &|_, _| Ok(Vec::new())).unwrap()
    }

    /// Follows a slide and a turn, and gives the errors at `reach` from the origin and the least share that showed.
    fn errors(&mut self, name: &str, from: [f64; 2], reach: f64) -> (Errors, f64) {
        let (mut errors, mut seen, head) = (Errors::default(), 1.0_f64, Point::new(100.0, 100.0, 4.0));
        for time in (0..8).map(|frame| f64::from(frame) / 30.0) {
            let truth = Isometry2::new([from[0] + 20.0 * time, from[1] - 15.0 * time].into(), 0.3 + 0.5 * time);
            let fix = self.look(time, truth, head).unwrap_or_else(|why| panic!("{name} at {time}: {why}"));
            let point = Point2::new(reach, 0.0);
            errors.add((fix.pose * point + head.coords.xy() - truth * point).norm());
            seen = seen.min(fix.seen);
        }
        println!("{name}: {:.3} mm RMS, {:.3} at worst, {:.0}% seen", errors.rms(), errors.worst, 100.0 * seen);
        (errors, seen)
    }
}

#[test]
fn plates_discs_and_pairs_are_tracked_within_a_tenth_of_a_millimetre() {
    let bracket = vec![[-20.0, -15.0], [25.0, -15.0], [25.0, 0.0], [0.0, 0.0], [0.0, 20.0], [-20.0, 20.0]];
    let plate = Thing::plate([55.0, 40.0], [0.0, 0.0, 3.0]);
    let shaped = Thing { outline: Outline::Polygon { corners_mm: bracket }, ..plate.clone() };
    for (name, thing, reach) in [
        ("plate", plate, 10.0),
        ("bracket", shaped, 10.0),
        ("cracker", Thing::cracker([55.0, 50.0], [0.0, 0.0, 3.0]), 10.0),
        ("disc", disc(50.0), 0.0),
    ] {
        let mut rig = Rig::new(&[usual_camera()], vec![thing.clone()], &[], Target::outline(&thing.outline));
        assert!(rig.errors(name, [108.0, 103.0], reach).0.worst < 0.1);
    }
    let pairs = RimPairs::new(50.0, 10.0).unwrap();
    let (errors, seen) =
        Rig::new(&[usual_camera()], rim(&pairs), &[], Target::pairs(pairs)).errors("pairs", [118.0, 108.0], 10.0);
    assert!(errors.worst < 0.1 && seen < 0.9);
}

#[test]
fn a_disc_is_tracked_with_much_of_it_hidden() {
    let hand = Thing { colour: [215, 160, 130], ..Thing::plate([40.0, 90.0], [147.0, 103.0, 3.9]) };
    let mut rig = Rig::new(&[usual_camera()], vec![disc(50.0)], &[hand], Target::outline(&disc(50.0).outline));
    let (errors, seen) = rig.errors("hidden disc", [118.0, 103.0], 0.0);
    assert!(errors.worst < 0.1 && seen < 0.55);
}

#[test]
fn two_cameras_see_what_the_nozzle_hides_from_each() {
    let cameras = [[28.0, 0.0, 100.0], [-28.0, 0.0, 100.0]].map(|offset| head_camera(offset, [640, 480]));
    let (thing, head) = (disc(14.0), Point::new(100.0, 100.0, 4.0));
    let seen = |cameras: &[Camera]| {
        let mut rig = Rig::new(cameras, vec![thing.clone()], &[], Target::outline(&thing.outline));
        let is_right = |step: &i32| {
            let truth = Point2::new(100.0 + 3.0 * f64::from(*step), 100.0);
            let fix = rig.look(f64::from(*step), Isometry2::new(truth.coords, 0.0), head).ok();
            fix.inspect(|fix| {
                assert!((fix.pose * Point2::origin() + head.coords.xy() - truth).norm() < 0.15, "{fix:?} at {step}")
            })
            .is_some()
        };
        (-5..=5).filter(is_right).count()
    };
    assert!(seen(&cameras[..1]) < 11 && seen(&cameras[1..]) < 11);
    assert_eq!(seen(&cameras), 11);
}

#[test]
fn it_never_guesses() {
    let (head, at) = (Point::new(100.0, 100.0, 4.0), |x, yaw| Isometry2::new([x, 100.0].into(), yaw));
    let (round, square) = (disc(40.0), Thing::plate([40.0; 2], [0.0, 0.0, 3.0]));
    let first_look = |thing: &Thing, still: &[Thing], wanted: &Thing| {
        Rig::new(&[usual_camera()], vec![thing.clone()], still, Target::outline(&wanted.outline)).look(
            0.0,
            at(120.0, 0.0),
            head,
        )
    };
    assert_eq!(first_look(&square, &[], &round).unwrap_err(), Lost::NotSeen);
    assert_eq!(first_look(&round, &[], &square).unwrap_err(), Lost::NotSeen);
    assert!(matches!(first_look(&disc(15.0), &[], &round), Err(Lost::WrongSize(_))));
    assert_eq!(
        first_look(&round, &[Thing { at_mm: [170.0, 100.0, 3.0], ..round.clone() }], &round).unwrap_err(),
        Lost::Several
    );

    let mut rig = Rig::new(&[usual_camera()], vec![square.clone()], &[], Target::outline(&square.outline));
    assert!(rig.look(0.0, at(130.0, 0.1), head).is_ok());
    assert_eq!(rig.look(0.03, at(400.0, 0.1), head).unwrap_err(), Lost::NotSeen);
    assert_eq!(rig.look(1.0, at(140.0, 0.85), head).unwrap_err(), Lost::Turned);
    assert!((rig.look(2.0, at(140.0, 0.3), head).unwrap().pose.rotation.angle() - 0.3).abs() < 0.002);
}

#[test]
#[ignore = "renders 400 frames"]
fn the_loop_closes_through_a_camera_on_the_head() {
    let thing = Thing::plate([60.0, 50.0], [0.0, 0.0, 0.01]);
    let camera = head_camera([20.0, 2.4, 130.0], [320, 240]);
    let mut rig =
        Rig::new(&[camera], vec![Thing { thickness_mm: 0.0, ..thing.clone() }], &[], Target::outline(&thing.outline));
    let path = wander(1);
    let start = path.pose_at(2.5) * Point2::origin();
    let trial = Trial::new(&format!("G0 X{:.0} Y{:.0} Z3 F9000\n;gplumb:on\n{SQUARE}", start.x, start.y));
    let outcome = trial.seen_by(&|time| path.pose_at(time), &mut |frame| {
        let fix = rig.look(frame.unix, frame.target, frame.head).ok();
        Ok(fix.map(|fix| Observation { time: fix.time, pose: fix.pose, from_head: true }.to_string()))
    });
    assert!(outcome.failure.is_none() && outcome.report.holds == 0, "{:?}", outcome.messages);
    assert_within("camera on the head", &outcome, 0.25, 0.7);
}
