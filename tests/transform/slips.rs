//! Slips of the user's.

use crate::support::Bench;
use crate::{pose_text, rigid};

const JOB: &str = "M83\nG1 X10 Y10 Z0.2 F900\nG1 X20 E1\nG1 Y20 E1\n";

#[test]
fn heights_in_a_column_that_would_not_be_read_are_refused() {
    let bench = Bench::new();
    let fit = |columns: &str, cells: &str| {
        bench.write(
            "p.csv",
            format!("job_x,job_y,x,y,{columns}\n0,0,5,5,{cells}\n30,0,35,5,{cells}\n0,30,5,35,{cells}\n"),
        );
        bench.pipe("vision-xform --points p.csv", JOB)
    };
    fit("job_z,top", "0,4").refused("`top`");
    fit("level", "4").refused("`level`");
    fit("job_z", "0").refused("no `z`");
    fit("z,job_height", "4,1").refused("`job_height`");
    for (columns, cells) in [("id,remark", "1,left"), ("z,error", "4,0.1")] {
        fit(columns, cells).ok();
    }
}

#[test]
fn a_second_pose_needs_force() {
    let bench = Bench::new();
    bench.write("pose.ron", pose_text(&rigid(0.0, 0.0, [0.0; 3], [1.0, 1.0, 0.0]), [90.0, 90.0]));
    let twice = |flags: &str| bench.pipe(&format!("vision-xform --pose pose.ron | vision-xform {flags}"), JOB);
    twice("--pose pose.ron").refused("--force");
    assert!(twice("--pose pose.ron --force").ok().stderr.contains("already applied"));
    twice("--translate 1,1").ok();
}

#[test]
fn centring_on_nothing_says_so() {
    let bench = Bench::new();
    assert!(bench.pipe("vision-xform --center", JOB).ok().stderr.contains("warning: no reference was looked for"));
    assert!(!bench.pipe("vision-xform --center --translate 50,50", JOB).ok().stderr.contains("warning"));
    bench
        .pipe("vision-xform -q --center --profile $PROJECT/calibration/ender-3.ron", JOB)
        .refused("no reference was looked for");
}
