//! Encodings, containers, limits, and replacing a file.

use crate::support::{Bench, oracle, pipe, shared};
use crate::{FILTERS, part};

fn utf16(text: &str, unit: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(unit).collect()
}

#[test]
fn every_way_of_saving_gives_the_same_job() {
    let (clean, marked) = (part(), format!("\u{FEFF}{}", part()));
    let saved = [
        marked.clone().into_bytes(),
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(&clean, u16::to_le_bytes),
        clean.replace('\n', "\r\n").into_bytes(),
        clean.replace('\n', "\r").into_bytes(),
        clean.trim_end().into(),
        pipe("gzip", &clean).ok().bytes,
    ];
    for filter in FILTERS {
        let wanted = pipe(filter, &clean).ok().stdout;
        for (index, bytes) in saved.iter().enumerate() {
            assert!(
                pipe(filter, bytes).ok().stdout.replace("\r\n", "\n").replace('\r', "\n") == wanted,
                "{filter}: form {index}"
            );
        }
    }
}

#[test]
fn what_is_not_g_code_is_refused_by_name() {
    let stl = std::fs::read(crate::support::project("examples/makefile/heart.stl")).unwrap();
    let files: [(&[u8], &str); 6] = [
        (&stl, "STL"),
        (b"solid a\nfacet normal 0 0 1\n", "STL"),
        (b"PK\x03\x04..", "3MF"),
        (b"\x89PNG\r\n", "PNG"),
        (b"\xFF\xD8\xFF\xE0", "JPEG"),
        (b"Dear Sir,\n", "no G-code"),
    ];
    for command in FILTERS.into_iter().chain(["gplumb stats", "send --port virtual"]) {
        for (bytes, name) in files {
            pipe(command, bytes).refused(name);
        }
    }
}

#[test]
fn input_past_a_limit_is_refused() {
    pipe("smooth", format!("G1 X1\n;{}\n", "x".repeat(2 << 20))).refused("line 2").refused("limit");
    pipe("smooth", format!("G1 X{}\n", "9".repeat(400))).refused("limit");
    Bench::new().sh("smooth /dev/zero").refused("limit");
    let gzip = pipe("gzip", part()).ok().bytes;
    pipe("smooth", &gzip[..gzip.len() / 2]).refused("gzip");
}

#[test]
fn in_place_keeps_the_container_the_mode_and_a_link() {
    let bench = Bench::new();
    bench.write("part", part());
    let wanted = bench.sh("vision-xform --rotate 7 part").ok().stdout;
    let line = "gzip part && chmod 640 part.gz && ln -s part.gz link && vision-xform --rotate 7 -i link && test -L link && stat -c %a part.gz && zcat part.gz";
    assert!(bench.sh(line).ok().stdout == format!("640\n{wanted}"));
}

#[test]
fn a_failure_leaves_the_old_file_and_nothing_else() {
    for filter in FILTERS {
        let bench = Bench::new();
        bench.write("bad", part() + "G1 X1,5\n");
        bench.write("good", part());
        bench.sh(&format!("{filter} -i bad")).refused("bad: line");
        bench.sh(&format!("{filter} bad -o good")).refused("decimal comma");
        // A limit on the file's size stands in for a full disk.
        bench.sh(&format!("trap '' XFSZ; ulimit -f 4; {filter} -i good")).refused("good");
        assert_eq!(bench.sh("ls -A").stdout, "bad\ngood\n");
        // Untrapped, the same limit kills the command in mid-write.
        assert_ne!(bench.sh(&format!("ulimit -c 0 -f 4; {filter} -i good")).code, 0);
        assert!(bench.read("good") == part() && bench.read("bad") == part() + "G1 X1,5\n");
    }
}

#[test]
fn a_closed_pipe_ends_a_filter_quietly() {
    for filter in FILTERS {
        assert_eq!(pipe(&format!("{filter} -q | head -n 1"), part().repeat(40)).ok().stderr, "");
    }
}

#[test]
fn a_dead_stage_stops_the_printer_before_it_starts() {
    for line in [
        "vision-xform --rotate 7 | head -n 300 | smooth",
        "vision-xform --pose missing.ron | smooth",
        "cat missing | smooth",
    ] {
        let outcome = pipe(
            &format!("{line} | send --port virtual --log log; status=$?; ! grep -q G1 log && exit $status"),
            part(),
        );
        outcome.refused("send: error");
    }
}

#[test]
fn a_large_job_needs_no_large_heap() {
    let bench = Bench::new();
    bench.write(
        "large",
        "G1 X0 Y0 Z1\nM83\n".to_owned() + &format!("G1 X9 E1 ;{}\nG1 X0 E1\n", "c".repeat(500)).repeat(80_000),
    );
    for filter in FILTERS.into_iter().chain(["gplumb stats"]) {
        bench.sh(&format!("ulimit -d 32768; cat large | {filter} >/dev/null")).ok();
    }
}

#[test]
#[ignore = "reads ../shared"]
fn binary_g_code_reads_as_its_reference_text_and_is_written_back() {
    let bench = Bench::new();
    let binary = std::fs::read(shared("corpus/public/prusaslicer-2.8.bgcode")).unwrap();
    bench.write("a.bgcode", &binary);
    let wanted = bench.sh("vision-xform --rotate 7 $SHARED/corpus/public/prusaslicer-2.8-decoded.gcode").ok().stdout;
    assert!(bench.sh("vision-xform --rotate 7 a.bgcode").ok().stdout == wanted);

    let again = bench.sh("vision-xform --rotate 7 -i a.bgcode && vision-xform --rotate 0 a.bgcode").ok().stdout;
    assert_eq!(
        oracle::run(&again).iter().map(|motion| motion.to).collect::<Vec<_>>(),
        oracle::run(&wanted).iter().map(|motion| motion.to).collect::<Vec<_>>()
    );
    assert_eq!(["thumbnail_QOI begin", "prusaslicer_config = end"].map(|text| again.matches(text).count()), [2, 1]);
    assert!(std::fs::read(bench.path("a.bgcode")).unwrap().starts_with(&binary[..12_000]));

    pipe("smooth", &binary[..binary.len() - 9]).refused("cut short");
    let mut flipped = binary.clone();
    flipped[binary.len() - 99] ^= 1;
    pipe("smooth", flipped).refused("checksum");
}
