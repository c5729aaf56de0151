//! `gplumb init`, and the shipped profiles.

use crate::support::{Bench, project};
use gplumb::store::profile::Profile;

#[test]
fn init_writes_what_the_printer_reports() {
    let bench = Bench::new();
    bench.sh("gplumb init --port virtual --size 200,210,220").ok();
    let profile = Profile::load(bench.path("gplumb.ron")).unwrap();
    // Stock Marlin's figures.
    assert_eq!(profile.motion.max_speed, Some([300.0, 300.0, 5.0, 25.0]));
    assert_eq!((profile.motion.junction_deviation, profile.motion.min_segment_ms), (Some(0.013), Some(20.0)));
    assert_eq!((profile.link.port.as_deref(), profile.travel.unwrap().max), (Some("virtual"), [200.0, 210.0, 220.0]));
    bench.pipe("send", "G28\nG1 X201\n").refused("travel");
    bench.sh("gplumb init").refused("--force");
}

#[test]
fn every_example_in_a_new_profile_is_valid() {
    let bench = Bench::new();
    bench.sh("gplumb init --user").ok();
    let is_field = |text: &&str| {
        text.split_once(": ")
            .is_some_and(|(name, _)| name.bytes().all(|byte| byte.is_ascii_lowercase() || byte == b'_'))
    };
    let text = bench.read("gplumb/gplumb.ron");
    let enabled: Vec<&str> =
        text.lines().map(|line| line.trim().strip_prefix("// ").filter(is_field).unwrap_or(line)).collect();
    let profile = Profile::load(bench.write("all.ron", enabled.join("\n"))).unwrap();
    assert!(profile.bed.is_some() && profile.camera.device.is_some() && profile.motion.jerk.is_some());
}

#[test]
fn a_faulty_profile_is_refused_by_field_and_line() {
    let bench = Bench::new();
    for (text, cause) in [
        ("(version: 1,\n motion: (max_sped: 3))", "line 2: not a valid profile: Unexpected field named `max_sped`"),
        ("(version: 2, novelty: 1)", "upgrade gplumb"),
        ("(firmware: Rrf)", "version"),
        ("(version: 1, placement: (clearance: -1))", "placement.clearance"),
    ] {
        bench.write("gplumb.ron", text);
        bench.pipe("smooth", "G1 X1\n").refused("gplumb.ron").refused(cause);
    }
}

#[test]
fn the_shipped_profiles_open() {
    let files = std::fs::read_dir(project("calibration")).unwrap().map(|entry| entry.unwrap().path());
    let profiles: Vec<_> = files
        .filter(|file| file.extension().is_some_and(|kind| kind == "ron") && !file.ends_with("demo-camera.ron"))
        .collect();
    assert!(profiles.len() >= 6);
    for file in profiles {
        Profile::load(&file).unwrap();
    }
}

#[test]
#[ignore = "reads ../shared"]
fn each_ready_profile_takes_its_machines_own_job() {
    for (profile, job) in [
        ("ender-3", "cura-ender3"),
        ("ender-3", "prusaslicer-marlin-abs-e"),
        ("prusa-mk3s", "prusaslicer-mk3s-rel-e"),
        ("duet-delta", "prusaslicer-rrf-fw-retract"),
        ("pen-plotter", "vpype-pen-z"),
    ] {
        Bench::new().sh(&format!("export GPLUMB_PROFILE=$PROJECT/calibration/{profile}.ron; vision-xform --rotate 0 $SHARED/corpus/{job}.gcode | send --dry-run")).ok();
    }
}

#[test]
fn init_names_the_fork_and_takes_an_mk3s_normal_limits() {
    let bench = Bench::new();
    bench.sh("gplumb init --port virtual --firmware mk3s").ok();
    let profile = Profile::load(bench.path("gplumb.ron")).unwrap();
    assert_eq!(profile.firmware, Some(gplumb::gcode::Firmware::PrusaMk3));
    assert_eq!(profile.motion.max_speed, Some([200.0, 200.0, 12.0, 120.0]));
}
