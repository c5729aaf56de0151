//! A command as it goes on the wire.

use crate::gcode::{Firmware, number};
use crc::{CRC_16_XMODEM, Crc};

const CRC: Crc<u16> = Crc::<u16>::new(&CRC_16_XMODEM);

/// Appends `N<number> <command>*<checksum>` and a line feed.
pub fn push(wire: &mut Vec<u8>, line_number: u64, command: &[u8], crc: bool) {
    let start = wire.len();
    wire.push(b'N');
    number::push(wire, line_number as f64, 0);
    wire.push(b' ');
    wire.extend_from_slice(command);
    if crc {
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
    match firmware {
        Firmware::Marlin => 95 - "N *255".len() - (line_number.max(1).ilog10() as usize + 1),
        Firmware::Rrf => 255,
    }
}

/// Changes the text that would derail the protocol. Control bytes erase or end a line on both
/// firmwares. Marlin drops a backslash before it tests the checksum, and takes `M110` anywhere on a line
/// as an order to renumber.
pub fn defuse(command: &mut [u8], firmware: Firmware) {
    for byte in command.iter_mut() {
        match *byte {
            b'\\' if firmware == Firmware::Marlin => *byte = b'/',
            ..b' ' | 0x7F => *byte = b' ',
            _ => {}
        }
    }
    if firmware == Firmware::Marlin && !command.starts_with(b"G1 ") {
        while let Some(at) = command.get(1..).and_then(|rest| memchr::memmem::find(rest, b"M110")) {
            command[at + 1] = b'm';
        }
    }
}

/// Whether RRF would find a checksum where we put it: it takes the first `*` outside quotes and braces.
pub fn rrf_finds_checksum(command: &[u8]) -> bool {
    let (mut quoted, mut braces) = (false, 0_usize);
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
