//! Files that a release has stored open, whole, in every later one. Never edit `fixtures/stored`.

use crate::support::project;
use gplumb::motion::plan::tune::Tuned;
use gplumb::sim::scene::Scene;
use gplumb::store::bed_map::BedMap;
use gplumb::store::ron_file::{self, Stored};
use gplumb::store::{pose::Pose, profile::Profile};
use gplumb::vision::camera::Calibration;

/// The strings, numbers and names in a RON text, with numbers in one spelling.
fn tokens(text: &str) -> Vec<String> {
    let plain = |word: &str| word.parse::<f64>().map_or(word.to_owned(), |number| format!("{number:.9}"));
    let split = |(index, part): (usize, &str)| match index % 2 {
        0 => part
            .split(|c: char| c.is_whitespace() || "()[],:".contains(c))
            .filter(|word| !word.is_empty())
            .map(plain)
            .collect(),
        _ => vec![part.to_owned()],
    };
    text.split('"').enumerate().flat_map(split).collect()
}

fn opens_whole<T: Stored>(name: &str) {
    let path = project("fixtures/stored").join(name);
    let mut kept = tokens(&ron_file::to_text(&ron_file::load::<T>(&path).unwrap()).unwrap());
    for token in tokens(&std::fs::read_to_string(path).unwrap()) {
        let index = kept.iter().position(|other| *other == token).unwrap_or_else(|| panic!("{name} lost {token}"));
        kept.swap_remove(index);
    }
}

#[test]
fn version_1_files_open_whole() {
    opens_whole::<Profile>("v1/profile.ron");
    opens_whole::<Pose>("v1/pose.ron");
    opens_whole::<Calibration>("v1/calibration.ron");
    opens_whole::<Tuned>("v1/tuned.ron");
    opens_whole::<BedMap>("v1/bed.map.ron");
    opens_whole::<Scene>("v1/scene.ron");
}

#[test]
fn version_2_files_open_whole() {
    opens_whole::<Pose>("v2/pose.ron");
}

#[test]
fn only_a_pose_with_a_surface_needs_version_2() {
    let stored: Pose = ron_file::load(&project("fixtures/stored/v2/pose.ron")).unwrap();
    let [domed, flat, ramp] = stored.references().try_into().unwrap();
    let nodes: Vec<_> = domed.surface.iter().flat_map(|surface| surface.known()).collect();
    assert_eq!(nodes.len(), 21);
    assert_eq!((nodes[0].0, nodes[0].1.z_mm, nodes[0].1.uncertainty_mm), ([-5.0, -10.0].into(), -1.25, 0.2));
    assert_eq!(Pose::new(flat.clone(), vec![]).version, 1);
    assert_eq!(Pose::new(flat.clone(), vec![ramp.clone()]).version, 2);
    let text = ron_file::to_text(&Pose::new(domed, vec![flat, ramp])).unwrap();
    assert_eq!(ron_file::parse::<Pose>(&text).unwrap(), stored);
    assert!(text.lines().all(|line| line.matches('"').count() <= 2), "a row a line: {text}");
}

#[test]
fn a_damaged_surface_is_refused() {
    let text = std::fs::read_to_string(project("fixtures/stored/v2/pose.ron")).unwrap();
    for (good, bad, cause) in [
        ("_ -1.250 -1.000 -1.250 _", "_ -1.250 -1.000 _", "row 2 of `z_mm` has 5 nodes"),
        ("0.000 -0.250", "NaN -0.250", "\"NaN\""),
        ("0.080", "_", "same gaps"),
        ("0.080", "-0.080", "below zero"),
        ("step_mm: (5.0, 5.0)", "step_mm: (0.0, 5.0)", "step_mm"),
        ("version: 2", "version: 3", "upgrade"),
    ] {
        let message = ron_file::parse::<Pose>(&text.replacen(good, bad, 1)).unwrap_err().to_string();
        assert!(message.contains(cause), "{bad}: {message}");
    }
}
