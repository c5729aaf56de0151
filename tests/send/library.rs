//! `gplumb::send::Printer`, as another program uses it.

use crate::harness::Served;
use gplumb::gcode::{Job, ReadOptions, Source};
use gplumb::send::{Options, Printer};

fn job(text: &str) -> Job {
    Job::new(Source::read("job", text.as_bytes()).unwrap(), ReadOptions::default()).unwrap()
}

#[test]
fn a_job_off_the_bed_moves_nothing_and_the_next_one_runs() {
    let served = Served::new("--tcp 0 --with extras");
    served.bench.write("machine.ron", "(version: 1, bed: Disc(diameter: 100))");
    let mut options = Options::default();
    options.profile = gplumb::Profile::load(served.bench.path("machine.ron")).unwrap();
    let mut printer = Printer::open(&served.port, options).unwrap();

    let error = printer.print(&job("G1 X30 Y0\nG2 X30 Y0 I15 E1\n")).unwrap_err();
    assert_eq!((error.line(), served.ran()), (Some(2), String::new()), "{error}");
    let report = printer.print(&job("G1 X30 Y0\nM12345\nG1 X40 E1\n")).unwrap();
    assert_eq!(served.ran(), "G1 X30 Y0\nG1 X40 E1\n");
    assert_eq!(report.warnings, ["the firmware skips the unknown command `M12345`".into()]);
}

#[test]
fn a_job_that_fails_is_an_error_after_the_safe_stop() {
    let served = Served::new("--tcp 0");
    let mut printer = Printer::open(&served.port, Options::default()).unwrap();
    let error = printer.print(&job("M104 S200\nG20\nG1 X1\n")).unwrap_err();
    assert!(error.message().contains("the safe stop ran"), "{error}");
    assert!(printer.print(&job("G1 X1\n")).is_err());
    assert_eq!(served.ran(), "M104 S200\nM104 S0\nM140 S0\nM107\n");
}

#[test]
fn a_stopper_ends_the_job() {
    let mut printer = Printer::open("virtual", Options::default()).unwrap();
    printer.stopper().stop();
    assert!(printer.print(&job("G1 X1\n")).unwrap_err().message().contains("the safe stop ran"));
}
