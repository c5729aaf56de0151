//! The man pages, the help and the completions.

use crate::support::{Bench, project};

const COMMANDS: &str = if cfg!(feature = "vision") {
    "gplumb latency-comp send smooth vision vision-xform"
} else {
    "gplumb latency-comp send smooth vision-xform"
};

#[test]
fn the_man_pages_are_current_and_have_examples() {
    let bench = Bench::new();
    let pages =
        bench.sh(&format!("for command in {COMMANDS}; do $command --write-man . || exit; done; ls")).ok().stdout;
    assert!(pages.lines().count() >= 15);
    for page in pages.lines() {
        let shipped = std::fs::read_to_string(project("man").join(page)).unwrap_or_default();
        assert!(shipped == bench.read(page), "man/{page} is out of date: run `make man`");
        assert!(shipped.contains(".SH \"EXAMPLES\""), "{page} has no examples");
    }
}

#[test]
fn the_man_pages_are_clean() {
    // Cross references resolve only once the pages are installed.
    let findings = Bench::new()
        .sh("command -v mandoc >&2 && ! mandoc -T lint $PROJECT/man/* 2>&1 | grep -v 'referenced manual not found'");
    assert_eq!((findings.code, findings.stdout.as_str()), (0, ""));
}

#[test]
fn completions_name_the_flags() {
    let bench = Bench::new();
    for shell in ["bash", "zsh", "fish"] {
        assert!(bench.sh(&format!("vision-xform --completions {shell}")).ok().stdout.contains("translate"));
        assert!(bench.sh(&format!("gplumb --completions={shell}")).ok().stdout.contains("preview"));
    }
    bench.sh(&format!("for command in {COMMANDS}; do $command --completions bash | bash -n || exit; done")).ok();
}

#[test]
fn the_profile_page_is_current_and_has_every_field() {
    let page = Bench::new().sh("python3 $PROJECT/scripts/profile-page").ok().stdout;
    assert!(page == std::fs::read_to_string(project("man/gplumb.ron.5")).unwrap(), "run `make man`");
    let profile = serde_json::to_value(gplumb::store::profile::Profile::default()).unwrap();
    for (section, fields) in profile.as_object().unwrap() {
        let Some(fields) = fields.as_object() else {
            assert!(page.contains(&format!("\\fB{section}\\fR")), "{section}");
            continue;
        };
        let text = page
            .split("\n.SH ")
            .find(|text| text.contains(&format!("THE {} SECTION", section.to_uppercase())))
            .unwrap();
        for field in fields.keys() {
            assert!(text.contains(&format!("\\fB{field}\\fR")), "{section}.{field}");
        }
    }
}
