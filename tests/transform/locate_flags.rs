//! The flags that are handed to `vision locate`.

use crate::support::{Bench, bin_folder};
use crate::{pose_text, rigid};

/// Each long flag in a help text, and whether it takes a value.
fn flags(help: &str) -> Vec<(&str, bool)> {
    let entries = help.lines().filter(|line| line.starts_with("      --") || line.starts_with("  -"));
    let flag = |line| {
        let mut words = str::split_whitespace(line).skip_while(|word| !word.starts_with("--"));
        Some((words.next()?, words.next().is_some_and(|word| word.starts_with('<'))))
    };
    entries.filter_map(flag).collect()
}

#[test]
#[cfg(feature = "vision")]
fn every_flag_of_vision_locate_is_taken() {
    let [ours, theirs] = ["vision-xform --help", "vision locate --help"].map(|line| Bench::new().sh(line).ok().stdout);
    assert!(flags(&theirs).len() > 25);
    for flag in flags(&theirs).into_iter().filter(|&(name, _)| name != "--json") {
        assert!(flags(&ours).contains(&flag), "vision-xform lacks {flag:?}");
    }
}

#[test]
#[cfg(unix)]
fn every_flag_that_is_taken_is_passed_on() {
    let bench = Bench::new();
    bench.write("vision", "#!/bin/sh\nprintf '%s\\n' \"$@\" > words\ncat pose.ron\n");
    bench.write("pose.ron", pose_text(&rigid(0.0, 0.0, [0.0; 3], [50.0, 50.0, 3.0]), [30.0, 30.0]));
    bench.sh(&format!("chmod +x vision; cp '{}' .", bin_folder().join("vision-xform").display())).ok();
    let help = bench.sh("vision-xform --help").ok().stdout;
    let section = help.split_once("Passed to `vision locate`:").unwrap().1;
    let word = |(name, takes_value): (&str, bool)| match name {
        "--at" | "--look-at" => format!("{name}=-1,2"),
        "--shape" => format!("{name}=any"),
        _ if takes_value => format!("{name}=7"),
        _ => name.to_owned(),
    };
    let entries =
        section.lines().take_while(|line| line.is_empty() || line.starts_with(' ')).collect::<Vec<_>>().join("\n");
    let mut given: Vec<String> = flags(&entries).into_iter().map(word).collect();
    assert!(given.len() > 25);
    bench.pipe(&format!("./vision-xform {}", given.join(" ")), "G1 X0 Y0 Z1\nG1 X5 E1\n").ok();
    let mut passed: Vec<String> = bench.read("words").lines().skip(1).map(str::to_owned).collect();
    given.sort();
    passed.sort();
    assert_eq!(passed, given);
}
