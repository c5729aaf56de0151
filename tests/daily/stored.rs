//! Files that a release has stored open, whole, in every later one. Never edit `fixtures/stored`.

use crate::support::project;
use gplumb::camera::{model::Calibration, rig::map::BedMap};
use gplumb::motion::plan::tune::Tuned;
use gplumb::sim::scene::Scene;
use gplumb::store::ron_file::{self, Stored};
use gplumb::store::{pose::Pose, profile::Profile};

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
