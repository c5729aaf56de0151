//! Slicer hooks, the Cura script and the example Makefile.

use crate::part;
use crate::support::{Bench, oracle};

#[test]
fn a_hook_takes_its_dialect_from_the_slicer() {
    let bench = Bench::new();
    bench.write("my part.gcode.pp", "M83\nG90\nG1 X0 Y0\nG1 X1 E1\nG1 X2 E1\n");
    let outcome = bench.sh("SLIC3R_GCODE_FLAVOR=reprapfirmware vision-xform --scale 2 -i 'my part.gcode.pp'").ok();
    assert_eq!(
        (outcome.stdout.as_str(), oracle::material(&oracle::run_as(&bench.read("my part.gcode.pp"), true))),
        ("", 4.0)
    );
}

#[test]
#[ignore = "runs prusa-slicer"]
fn the_real_prusa_slicer_runs_the_hooks() {
    let bench = Bench::new();
    let slice = |hooks: &str, name: &str| {
        bench.sh(&format!("prusa-slicer -g --load $PROJECT/examples/makefile/icing.ini --center 110,110 {hooks} -o '{name}' $PROJECT/examples/makefile/heart.stl"))
    };
    slice("", "plain.gcode").ok();
    slice("--post-process 'vision-xform --translate 20,-30,4 -i' --post-process 'smooth -i'", "hooked part.gcode").ok();
    let [plain, hooked] = ["plain.gcode", "hooked part.gcode"].map(|name| bench.read(name));
    let first_bead = |text: &str| oracle::run(text).into_iter().filter(oracle::Motion::is_bead).nth(1).unwrap().from;
    let [x, y, z] = first_bead(&plain);
    assert!(oracle::distance(first_bead(&hooked), [x + 20.0, y - 30.0, z + 4.0]) < 0.002);
    assert!(
        hooked.contains("\nG3 ")
            && hooked.matches("; printing object").count() == plain.matches("; printing object").count()
    );
    // The slicer can still load its settings from the file.
    bench
        .sh("prusa-slicer --load 'hooked part.gcode' --save again.ini && grep -q 'filament_diameter = 14.5' again.ini")
        .ok();

    let outcome = slice("--post-process 'vision-xform --translate 100,0 -i'", "off.gcode");
    assert!(outcome.code != 0 && (outcome.stdout + &outcome.stderr).contains("leaves the bed"));
}

/// Runs the Cura script as Cura does, from inside its plugin's package.
fn cura(pipeline: &str) -> String {
    let bench = Bench::new();
    bench.sh("mkdir -p plugin/scripts && cp $PROJECT/examples/cura/Gplumb.py plugin/scripts/").ok();
    bench.write(
        "plugin/Script.py",
        "import sys\nclass Script:\n    def getSettingValueByKey(self, key): return {'pipeline': sys.argv[1]}[key]\n",
    );
    let program = "import json, sys\nfrom plugin.scripts.Gplumb import Gplumb\nassert json.loads(Gplumb().getSettingDataString())['key'] == 'Gplumb'\n\
                   sys.stdout.write(''.join(Gplumb().execute(sys.stdin.readlines())))";
    bench.write("cura.py", program);
    bench.pipe(&format!("python3 cura.py \"{pipeline}\""), part()).ok().stdout
}

#[test]
fn the_cura_script_filters_or_prints_nothing() {
    assert!(
        cura("vision-xform --rotate '7' | smooth")
            == crate::support::pipe("vision-xform --rotate 7 | smooth", part()).ok().stdout
    );
    for (pipeline, reason) in
        [("vision-xform --pose gone.ron | smooth", "gone.ron"), ("no-such-program", "no-such-program"), ("", "empty")]
    {
        let output = cura(pipeline);
        assert!(
            output.contains(reason) && output.lines().all(|line| line.starts_with(';') || line.starts_with("M117 ")),
            "{output}"
        );
    }
}

#[cfg(feature = "vision")]
#[test]
#[ignore = "runs prusa-slicer"]
fn the_example_makefile_prints_and_leaves_nothing_stale() {
    let bench = Bench::new();
    let make = |flags: &str| bench.sh(&format!("make -C $PROJECT/examples/makefile OUT=$PWD/out {flags}"));
    assert!(make("print").ok().stderr.contains("send: "));
    assert_eq!(bench.sh("ls out").stdout, "placed.gcode\npose.ron\npreview.png\nsliced.gcode\nsmooth.gcode\n");
    bench.write("broken.csv", "image,x,y,z\nmissing.jpg,0,0,0\n");
    assert_ne!(make("print VIEWS=$PWD/broken.csv").code, 0);
    assert_eq!(bench.sh("ls out").stdout, "sliced.gcode\n");
}

#[cfg(feature = "vision")]
#[test]
#[ignore = "runs prusa-slicer"]
fn the_example_makefile_follows_its_variables_and_the_users_paths() {
    let bench = Bench::new();
    bench.sh("prusa-slicer --export-stl --scale 50% -o 'old heart.stl' $PROJECT/examples/makefile/heart.stl").ok();
    bench.sh("touch -d 2001-01-01 'old heart.stl'").ok();
    let width = |flags: &str| {
        let made = bench.sh(&format!("make -C $PROJECT/examples/makefile OUT='my results' {flags}")).ok().stdout;
        let bounds = &bench.sh("gplumb stats --json 'my results/smooth.gcode'").ok().json()["bounds"];
        (bounds["max"][0].as_f64().unwrap() - bounds["min"][0].as_f64().unwrap(), made.contains("prusa-slicer"))
    };
    let [(full, _), (half, _), (_, is_sliced_again)] =
        ["", "MODEL='old heart.stl'", "MODEL='old heart.stl'"].map(width);
    assert!(half < 0.6 * full && !is_sliced_again, "{full} {half}");
}

#[cfg(feature = "vision")]
#[test]
fn the_readmes_text_pipeline_works_or_names_its_cause_with_each_profile() {
    let line = std::fs::read_to_string(crate::support::project("README.md")).unwrap();
    let line = line.lines().find(|line| line.contains("gplumb text '")).unwrap();
    for profile in ["demo", "ender-3", "prusa-mk3s", "pen-plotter", "duet-delta", "silicone"] {
        let outcome = Bench::new()
            .sh(&format!("export GPLUMB_PROFILE=$PROJECT/calibration/{profile}.ron; {line} --port virtual"));
        let names_cause = outcome.stderr.contains("no reference was looked for");
        assert!(if profile == "demo" { outcome.code == 0 } else { names_cause }, "{profile}: {}", outcome.stderr);
    }
}
