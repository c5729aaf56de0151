//! The reply parser and the state machine, on real lines and on seeded garbage.

use gplumb::gcode::Firmware;
use gplumb::link::protocol::{
    Ack, Checksum, Greeting, Host, HostAction, Location, Patience, Reading, Reply, Splitter, Temperatures, frame,
    text_of,
};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use std::collections::HashMap;

const SAMPLES: [&str; 20] = [
    "ok",
    "ok N7 P9 B1",
    "ok T:25.00 /0.00 B:60.1 /60.0 @:0",
    " T:29.91 /40.00 @:127 W:?",
    "Error:checksum mismatch, Last Line: 3",
    "Error:Line Number is not Last Line Number+1, Last Line: 18446744073709551615",
    "Resend: 4",
    "Resend: 2",
    "rs N7",
    "echo:busy: processing",
    "echo:Unknown command: \"G20\"",
    "Warning: G5: Command is not supported",
    "Error: G0/G1: insufficient axes homed",
    "X:20.00 Y:10.00 Z:0.00 E:0.00 Count X:1600 Y:800 Z:0",
    "//action:pause",
    "wait",
    "Please enter your password:",
    "Invalid password.",
    "Error:Printer halted. kill() called!",
    "start",
];

#[test]
fn replies_are_told_apart() {
    let advanced = Ack { line: Some(7), free_planner_slots: Some(9), free_command_slots: Some(1), temperatures: None };
    for (line, expected) in [
        (&b"ok N7 P9 B1"[..], Reply::Ok(advanced)),
        (b"\xFF\x00#\xFEok", Reply::Ok(Ack::default())),
        (b"okay", Reply::Other),
        (b"echo:ok", Reply::Other),
        (b"Resend:N12", Reply::Resend(12)),
        (b"Resend: soon", Reply::Other),
        (b"Error:No Checksum with line number, Last Line: 2", Reply::Rejected(Some(2))),
        (b"Error:G2/G3 bad parameters", Reply::Error("G2/G3 bad parameters")),
        (b"Error:MINTEMP triggered", Reply::Halted("MINTEMP triggered")),
        (b"Error: Heater 1 fault: no rise", Reply::Halted("Heater 1 fault: no rise")),
        (b"echo:Unknown command: \"M117 Error: halted\"", Reply::Unknown("M117 Error: halted")),
        (b"Warning: G5: Command is not supported", Reply::Unknown("G5")),
        (b"echo:busy: paused for user", Reply::Busy),
        (b"// action:cancel", Reply::Action(HostAction::Cancel)),
        (b"//action:prompt_begin pause", Reply::Other),
        (b"\xF0\x01start", Reply::Boot),
        (b"echo:restart", Reply::Other),
        (b"RepRapFirmware Telnet interface", Reply::Other),
        (b"EXTRUDER_COUNT:1", Reply::Other),
    ] {
        assert_eq!(Reply::parse(&text_of(line)), expected, "{}", line.escape_ascii());
    }
}

#[test]
fn reports_are_read() {
    let reading = |actual, target| Some(Reading { actual, target });
    let both = Temperatures { nozzle: reading(201.5, Some(210.0)), bed: reading(-14.0, None) };
    assert_eq!(Temperatures::parse(" T:201.5 /210.0 B:-14 T0:1 /2 @:0 B@:127"), Some(both));
    let location = Location::parse("X:1.500 Y:-2.000 Z:0.300 U:9.000 E:4.000 E0:7.0 Count 1 2 3").unwrap();
    assert_eq!((location.axes, location.e), ([1.5, -2.0, 0.3], Some(4.0)));
    assert_eq!(Location::parse("X:1 Y:2 Count Z:3"), None);
}

#[test]
fn frames_are_those_of_the_transcripts() {
    let mut wire = Vec::new();
    frame::push(&mut wire, 0, b"M110 N0", Checksum::Xor);
    frame::push(&mut wire, 2, b"G1 X10 F3000", Checksum::Xor);
    // The CRC is that of Python's `binascii.crc_hqx(b"N1 G90", 0)`.
    frame::push(&mut wire, 1, b"G90", Checksum::Crc16);
    assert_eq!(String::from_utf8(wire).unwrap(), "N0 M110 N0*125\nN2 G1 X10 F3000*54\nN1 G90*27169\n");
}

/// One of the first `kinds` samples, with a few bytes changed, cut out, or spliced in from another.
fn mutant(random: &mut ChaCha8Rng, kinds: usize) -> Vec<u8> {
    let mut line = SAMPLES[random.random_range(0..kinds)].as_bytes().to_vec();
    for _ in 0..random.random_range(0..4) {
        let at = random.random_range(0..=line.len());
        match random.random_range(0..5) {
            0 => line.insert(at, random.random()),
            1 => line.truncate(at),
            2 => drop(line.drain(..at)),
            3 => drop(line.splice(at..at, "é\u{2028}9e999-.:".bytes().take(random.random_range(1..14)))),
            _ => drop(line.splice(at..at, SAMPLES[random.random_range(0..kinds)].bytes())),
        }
    }
    line
}

#[test]
fn mutated_replies_never_panic_or_invent_an_ok() {
    let (mut random, mut oks) = (ChaCha8Rng::seed_from_u64(1), 0);
    for _ in 0..200_000 {
        let line = mutant(&mut random, SAMPLES.len());
        let text = text_of(&line);
        assert!(!text.contains(|c: char| c.is_control() && c != '\t'), "{text:?} is not safe to print");
        if let Reply::Ok(_) = Reply::parse(&text) {
            let mut pieces = text.split(char::REPLACEMENT_CHARACTER);
            assert!(pieces.any(|piece| piece.trim_start().starts_with("ok")), "{text:?}");
            oks += 1;
        }
        assert!(Location::parse(&text).is_none_or(|location| location.axes.iter().all(|value| value.is_finite())));
    }
    assert!(oks > 5000);
}

#[test]
fn lines_are_the_same_however_the_bytes_arrive() {
    let mut random = ChaCha8Rng::seed_from_u64(2);
    let ends: [&[u8]; 3] = [b"\n", b"\r\n", b"\r"];
    let stream: Vec<u8> = (0..5000).flat_map(|index| [&mutant(&mut random, 20), ends[index % 3]].concat()).collect();
    let (mut splitter, mut lines, mut rest) = (Splitter::default(), Vec::new(), &stream[..]);
    while !rest.is_empty() {
        let chunk = rest.split_off(..random.random_range(1..=rest.len().min(40))).unwrap();
        splitter.push(chunk, |line| lines.push(line.to_vec()));
    }
    assert!(lines.iter().eq(stream.split(|byte| b"\r\n".contains(byte)).filter(|line| !line.is_empty())));
}

#[test]
fn an_endless_line_takes_bounded_memory() {
    let (mut splitter, mut lengths) = (Splitter::default(), Vec::new());
    (0..1000).for_each(|_| splitter.push(&[b'x'; 10_000], |line| lengths.push(line.len())));
    splitter.push(b"\nok\n", |line| lengths.push(line.len()));
    assert_eq!(lengths, [65_536, 2]);
}

/// Marlin takes each number once, so this is what keeps any line from running twice.
#[test]
fn whatever_is_heard_a_number_keeps_its_command_and_every_command_ends() {
    for seed in 0..200 {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let mut host = Host::new(if seed % 2 == 0 { Firmware::Marlin } else { Firmware::Rrf }, 5.0, Checksum::Xor);
        host.marks_probes = seed % 4 < 2;
        let (mut now, mut commands) = (0.0, HashMap::new());
        for index in 0..50 {
            host.submit(format!("G1 X{index}").as_bytes(), Patience::default(), now);
            let mut turns = 0;
            while host.take_outcome().is_none() {
                if turns < 30 && random.random_range(0..4) > 0 {
                    host.hear(&text_of(&mutant(&mut random, 16)), now);
                } else {
                    now = host.deadline().max(now);
                    host.tick(now);
                }
                turns += 1;
                assert!(turns < 200 && now.is_finite(), "seed {seed}: command {index} never ends");
            }
            for line in String::from_utf8(std::mem::take(host.output())).unwrap().lines() {
                let (number, command) = line.split_once(' ').unwrap();
                assert_eq!(commands.entry(number.to_owned()).or_insert_with(|| command.to_owned()), command);
            }
        }
        assert_eq!(commands.values().filter(|command| command.starts_with("G1")).count(), 50);
    }
}

#[test]
fn the_password_goes_out_only_when_it_is_asked_for() {
    for seed in 0..300 {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let (mut greeting, mut now, mut asked) =
            (Greeting::new(Some("secret".into()), Checksum::Xor, 0.0, 10.0), 0.0, false);
        while greeting.take_outcome().is_none() {
            let text = text_of(&mutant(&mut random, SAMPLES.len())).into_owned();
            asked |= text.contains("enter your password");
            greeting.hear(&text, &Reply::parse(&text), now);
            now += 0.1;
            greeting.tick(now);
            assert!(now < 10.2, "seed {seed}");
            assert!(asked || !String::from_utf8_lossy(greeting.output()).contains("secret"));
        }
    }
}
