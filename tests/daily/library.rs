//! The offered API, used as another crate would use it. Releases must keep this file compiling.

use gplumb::ErrorKind;
use gplumb::gcode::{
    Action, Arc, Code, Firmware, Job, Move, Plane, Position, ReadOptions, Scope, Source, Untracked, Writer,
};

fn job(text: &str) -> Job {
    let mut options = ReadOptions::default();
    (options.firmware, options.scope) = (Some(Firmware::Rrf), Scope::All);
    Job::new(Source::read("test", text.as_bytes()).unwrap(), options).unwrap()
}

fn actions(text: &str) -> Vec<Action> {
    job(text).steps().map(|step| step.unwrap().action).collect()
}

#[test]
fn g10_has_all_its_meanings() {
    let found = actions("G10\nG11\nG10 P0 S200\nG10 L1 P0 X5\nG10 L2 P1 X5\nG4 P250\nG1 F600\n");
    let workspace = Action::Untracked(Untracked::Unsupported);
    assert_eq!(
        found,
        [
            Action::Retract,
            Action::Recover,
            Action::Other,
            Action::Other,
            workspace,
            Action::Dwell(0.25),
            Action::Feed(600.0)
        ]
    );
}

#[test]
fn moves_are_in_millimetres_and_continuous_across_g92() {
    let found = actions("G20\nG1 X1 Y1 F10\nG92 X0 E1\nG3 X1 R0.5 E2\n");
    let Action::Move(arc) = found[3] else { panic!("{:?}", found[3]) };
    assert_eq!((arc.from.axes(), arc.to.axes()), ([Some(25.4), Some(25.4), None], [Some(50.8), Some(25.4), None]));
    assert_eq!((arc.e, arc.feed, arc.deposits, arc.rapid, arc.to.known()), (25.4, 254.0, true, false, None));
    assert_eq!(arc.arc, Some(Arc { plane: Plane::Xy, offset: [12.7, 0.0], sweep: std::f64::consts::PI }));
}

#[test]
fn pens_of_every_kind_are_known_to_draw() {
    for (down, up, travel) in [
        ("G1 Z0", "G0 Z3", "G0"),
        ("G1 Z0", "G1 Z3", "G1"),
        ("M3 S90", "M5", "G1"),
        ("M280 P0 S30", "M280 P0 S90", "G1"),
        ("M106", "M107", "G1"),
    ] {
        let text =
            format!("{up}\n{travel} X0 Y0\n{down}\nG1 X1\n{up}\n{travel} X2\n{down}\nG1 X3\n{up}\n{travel} X9\n");
        let ends =
            |action| if let Action::Move(Move { deposits: true, to, .. }) = action { to.axes()[0] } else { None };
        assert_eq!(actions(&text).into_iter().filter_map(ends).collect::<Vec<_>>(), [1.0, 3.0], "{down}");
    }
}

#[test]
fn lines_and_errors_tell_where_they_are() {
    let job = job("M104 S200 ; hot\nG1 X1 E1\nG1 X1,5\n");
    let line = job.steps().next().unwrap().unwrap().line;
    assert_eq!(
        (line.number(), line.code(), line.word(b'S'), line.comment(), line.raw().len()),
        (1, Code::M(104), Some(200.0), Some(&b" hot"[..]), 16)
    );
    let error = job.for_each(|_| Ok(())).unwrap_err();
    assert_eq!((error.kind(), error.line()), (ErrorKind::Refused, Some(3)));
    assert!(error.to_string().starts_with("test: line 3: ") && job.notes().is_empty() && job.name() == "test");
}

#[test]
fn relative_copies_do_not_drift_once_e_has_changed() {
    let job = job(&format!("G1 X0 Y0\nG91\n{}", (1..=1000).map(|e| format!("G1 X0.0104 E{e}\n")).collect::<String>()));
    let mut output = Vec::new();
    let mut out = Writer::for_job(&mut output, &job);
    out.command("G1 E0.5").unwrap();
    job.for_each(|step| out.copy(step)).unwrap();
    out.finish().unwrap();
    let end = crate::support::oracle::run_as(&String::from_utf8(output).unwrap(), true).pop().unwrap().to;
    assert!((end[0] - 10.4).abs() < 0.001, "{end:?}");
}

#[test]
fn text_given_to_the_writer_stays_text() {
    let mut output = Vec::new();
    let mut out = Writer::new(&mut output, Firmware::Marlin);
    out.comment("a\nG28").unwrap();
    out.comment("gplumb:end").unwrap();
    assert!(out.command("M117 a\rG28").is_err());
    out.write_move(&Move::to(Position::new([Some(0.25), None, None]), 900.0)).unwrap();
    assert!(out.write_move(&Move::to([f64::INFINITY; 3].into(), 900.0)).is_err());
    assert!(out.position().axes()[0] == Some(0.25) && !out.modes().relative);
    out.finish().unwrap();
    assert_eq!(
        String::from_utf8(output).unwrap(),
        "; a G28\n; \"gplumb:end\"\n;gplumb:begin\nG1 X0.25 F900\n;gplumb:end\n"
    );
}
