//! The feed's parser, and what bad lines do to the head.

use super::*;
use gplumb::link::follow::feed::{LONGEST_LINE, Splitter, parse};
use gplumb::sim::target::FrameTruth;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

#[test]
fn lines_are_read_as_programs_write_them() {
    for line in [
        "1800000000.25,12.5,-3,90",
        "\u{feff}1.80000000025e9, +12.5 ,-3.0,\t9e1\r",
        "\"1800000000.25\",\"12.5\",\"-3\",\"90\"",
    ] {
        let seen = parse(line.as_bytes()).unwrap().unwrap();
        assert_eq!(
            (seen.time, seen.pose * Point2::origin(), seen.from_head),
            (1_800_000_000.25, Point2::new(12.5, -3.0), false)
        );
        assert!((seen.pose * Point2::new(1.0, 0.0) - Point2::new(12.5, -2.0)).norm() < 1e-12);
    }
    assert_eq!(parse(b"1,2,3,450,head").unwrap().unwrap().to_string(), "1.0000,2.000,3.000,90.000,head");
    for line in ["", "  ", "# lost", "t,x,y,yaw", "Time,X,Y,Yaw"] {
        assert_eq!(parse(line.as_bytes()), Ok(None), "{line}");
    }
    for line in [
        "1,2,3",
        "1,2,3,4,5",
        "1,2,3,",
        "1;2;3;4",
        "1,nan,3,4",
        "1,2,inf,4",
        "1,2,3,1e999",
        "1,2e7,3,4",
        "1,2,3,4 mm",
        "1,0x2,3,4",
    ] {
        assert!(parse(line.as_bytes()).is_err(), "{line}");
    }
}

/// A good line, damaged in up to three ways.
fn mangled(random: &mut ChaCha8Rng, line: &str) -> Vec<u8> {
    const PIECES: [&[u8]; 14] =
        [b",", b".", b"-", b"e", b"e400", b"nan", b"inf", b"head", b"\0", b"\xff", b"\"", b" ", b"99999999", b"#"];
    let mut bytes = line.as_bytes().to_vec();
    for _ in 0..random.random_range(1..=3) {
        let at = random.random_range(0..=bytes.len());
        match random.random_range(0..6) {
            0 => bytes.truncate(at),
            1 => drop(bytes.drain(..at)),
            2 => bytes.insert(at, random.random()),
            3 => bytes.extend_from_within(at..),
            4 => drop(bytes.splice(at..at, vec![b'0'; random.random_range(0..400)])),
            _ => drop(bytes.splice(at..at, PIECES[random.random_range(0..PIECES.len())].iter().copied())),
        }
    }
    bytes
}

/// Whether a field is a decimal number, by the grammar and not by a number parser.
fn is_decimal(field: &str) -> bool {
    let unsigned = |text: &'_ str| text.strip_prefix(['+', '-']).unwrap_or(text).to_owned();
    let digits = |text: &str| !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit());
    let (mantissa, exponent) = field.split_once(['e', 'E']).unwrap_or((field, "0"));
    digits(&unsigned(mantissa).replacen('.', "", 1)) && digits(&unsigned(exponent))
}

#[test]
fn fuzzed_bytes_give_sound_poses_or_none_however_they_are_cut() {
    let (mut random, mut counts) = (ChaCha8Rng::seed_from_u64(7), [0; 2]);
    for _ in 0..400 {
        let mut stream = Vec::new();
        for _ in 0..200 {
            let [x, y, yaw] = [0; 3].map(|_| random.random_range(-400.0..400.0));
            stream.extend(mangled(&mut random, &format!("1800000000.033,{x:.3},{y:.2},{yaw:.1}")));
            stream.extend([&b"\n"[..], b"\r\n", b"\r"][random.random_range(0..3)]);
        }
        let (mut splitter, mut lines, mut rest) = (Splitter::default(), Vec::new(), &stream[..]);
        while !rest.is_empty() {
            let (chunk, after) = rest.split_at(random.random_range(1..=rest.len().min(90)));
            splitter.push(chunk, |line| lines.push(line.to_vec()));
            rest = after;
        }
        splitter.push(b"1800000000,1,2,3", |_| panic!("a line without its end was given out"));
        let whole: Vec<&[u8]> = stream.split(|byte| b"\r\n".contains(byte)).filter(|line| !line.is_empty()).collect();
        assert_eq!(lines.len(), whole.len());
        for (line, whole) in lines.iter().zip(whole) {
            assert!(line.len() <= LONGEST_LINE + 1 && whole.starts_with(line));
            let Ok(Some(seen)) = parse(line) else {
                counts[0] += 1;
                continue;
            };
            counts[1] += 1;
            let fields: Vec<&str> =
                str::from_utf8(whole).unwrap().split(',').map(|field| field.trim().trim_matches('"')).collect();
            assert!(line == whole && fields.len() == 4 + usize::from(seen.from_head), "{}", whole.escape_ascii());
            assert!(fields[..4].iter().all(|field| is_decimal(field)), "{}", whole.escape_ascii());
            assert!(
                seen.time.is_finite()
                    && seen.pose.rotation.angle().is_finite()
                    && seen.pose.translation.vector.amax() <= 1e6
            );
        }
    }
    assert!(counts.iter().all(|&count| count > 5000), "{counts:?}");
}

#[test]
fn a_bad_line_never_moves_the_head() {
    let (path, trial) = (wander(1), Trial::new(SQUARE));
    let run = |spoil: &dyn Fn(&FrameTruth, String) -> Option<String>| {
        let (mut feed, mut frame) = (synthetic_feed(1, 0.02, Point2::origin()), 0);
        trial.seen_by(&|time| path.pose_at(time), &mut |truth| {
            frame += 1;
            Ok(feed(truth)?.and_then(|line| if frame % 20 == 0 { spoil(truth, line) } else { Some(line) }))
        })
    };
    let without = run(&|_, _| None).sent;
    let spoilers: [fn(f64) -> String; 6] = [
        |time| format!("{time},NaN,110,0"),
        |time| format!("{time},110,110"),
        |time| format!("{time},110,110,0,0"),
        |time| format!("{},0,0,0", time + 5.0),
        |time| format!("{},0,0,0", time - 0.3),
        |time| format!("{time},10,200,45"),
    ];
    for spoil in spoilers {
        let outcome = run(&|frame, _| Some(spoil(frame.unix)));
        assert!(outcome.sent == without, "{} moved the head", spoil(0.0));
    }
}

#[test]
fn fuzzed_lines_in_a_live_feed_leave_the_bead_in_place() {
    for seed in 0..4 {
        let (path, mut random) = (wander(seed), ChaCha8Rng::seed_from_u64(seed));
        let mut feed = synthetic_feed(seed, 0.02, Point2::origin());
        let outcome = Trial::new(SQUARE).seen_by(&|time| path.pose_at(time), &mut |frame| {
            Ok(feed(frame)?.map(|line| match random.random_bool(0.1) {
                true => String::from_utf8_lossy(&mangled(&mut random, &line)).into_owned(),
                false => line,
            }))
        });
        assert!(outcome.failure.is_none() && outcome.report.bad_lines > 5);
        assert_within("fuzzed", &outcome, 0.2, 1.0);
    }
}
