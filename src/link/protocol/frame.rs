//! A command as it goes on the wire.

use crate::firmware::{ChecksumStar, LineLimit};
use crate::gcode::{Firmware, number};
use crc::{CRC_16_XMODEM, Crc};

const CRC: Crc<u16> = Crc::<u16>::new(&CRC_16_XMODEM);

/// What guards a line against damage.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Checksum {
    Xor,
    Crc16,
}

/// Appends `N<number> <command>*<checksum>` and a line feed.
pub fn push(wire: &mut Vec<u8>, line_number: u64, command: &[u8], checksum: Checksum) {
    let start = wire.len();
    wire.push(b'N');
    number::push(wire, line_number as f64, 0);
    wire.push(b' ');
    wire.extend_from_slice(command);
    if checksum == Checksum::Crc16 {
        let sum = CRC.checksum(&wire[start..]);
        wire.extend_from_slice(format!("*{sum:05}").as_bytes());
    } else {
        let sum = wire[start..].iter().fold(0, |sum, byte| sum ^ byte);
        wire.push(b'*');
        number::push(wire, sum.into(), 0);
    }
    wire.push(b'\n');
}

/// The longest command that fits on a line with this number.
pub fn room(firmware: Firmware, line_number: u64) -> usize {
    match firmware.row().protocol.line_limit {
        LineLimit::Framed(most) => most - "N *255".len() - (line_number.max(1).ilog10() as usize + 1),
        LineLimit::CommandAlone(most) => most,
    }
}

/// Changes the text that would derail the protocol. Control bytes erase or end a line on any firmware.
pub fn defuse(command: &mut [u8], firmware: Firmware) {
    let protocol = &firmware.row().protocol;
    for byte in command.iter_mut() {
        match *byte {
            b'\\' if protocol.drops_backslashes => *byte = b'/',
            b'*' if protocol.checksum_star == ChecksumStar::First => *byte = b'x',
            0x80.. if protocol.drops_high_bytes => *byte = b'?',
            ..b' ' | 0x7F => *byte = b' ',
            _ => {}
        }
    }
    if protocol.finds_m110_in_text && !command.starts_with(b"G1 ") {
        while let Some(at) = command.get(1..).and_then(|rest| memchr::memmem::find(rest, b"M110")) {
            command[at + 1] = b'm';
        }
    }
}

/// Whether the firmware would find a checksum where we put it.
pub fn finds_checksum(command: &[u8], firmware: Firmware) -> bool {
    match firmware.row().protocol.checksum_star {
        ChecksumStar::Last | ChecksumStar::First => true,
        ChecksumStar::FirstUnquoted => next_star_is_first_unquoted(command),
    }
}

fn next_star_is_first_unquoted(command: &[u8]) -> bool {
    let mut quoted = false;
    let mut braces = 0_usize;
    for byte in command {
        match byte {
            b'"' => quoted = !quoted,
            b'{' if !quoted => braces += 1,
            b'}' if !quoted => braces = braces.saturating_sub(1),
            b'*' if !quoted && braces == 0 => return false,
            _ => {}
        }
    }
    !quoted && braces == 0
}
