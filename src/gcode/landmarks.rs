//! Skipping the plain moves, which are most of a job, to reach the lines that say how it is to be read.

use super::excerpt::line_around;
use super::parse;
use std::ops::Range;

/// The bytes that are tested at once.
const LANES: usize = 16;

/// A byte and the three after it.
const REACH: usize = 4;

/// Whether a byte starts a comment, may be a syringe's axis, or ends a line that no move follows.
///
/// It has no branch, so that the compiler tests all lanes together.
#[inline(always)]
fn is_landmark([byte, letter, digit, after]: [u8; REACH]) -> bool {
    let lower = byte | 0x20;
    let may_be_axis = (lower.wrapping_sub(b'a') < 3) | (lower == b'u');
    let ends_line = (byte == b'\n') | ((byte == b'\r') & (letter != b'\n'));
    let is_one_digit = (digit.wrapping_sub(b'0') < 4) & (after.wrapping_sub(b'0') > 9);
    let move_follows = (letter == b'G') & (is_one_digit | (digit == b'0'));
    (byte == b';') | may_be_axis | (ends_line & !move_follows)
}

fn next_landmark(bytes: &[u8], mut offset: usize) -> Option<usize> {
    while let Some(chunk) = bytes[offset..].first_chunk::<{ LANES + REACH - 1 }>() {
        let mut flags = [0_u8; LANES];
        for (lane, flag) in flags.iter_mut().enumerate() {
            *flag = u8::from(is_landmark([chunk[lane], chunk[lane + 1], chunk[lane + 2], chunk[lane + 3]]));
        }
        match u128::from_le_bytes(flags) {
            0 => offset += LANES,
            found => return Some(offset + found.trailing_zeros() as usize / 8),
        }
    }
    let padded = |at: usize| std::array::from_fn(|ahead| bytes.get(at + ahead).copied().unwrap_or(0));
    (offset..bytes.len()).find(|&at| is_landmark(padded(at)))
}

/// The first line, and every other that is not a `G0` to `G3` without a comment and without A, B, C or U.
pub(super) fn lines(bytes: &[u8]) -> impl Iterator<Item = Range<usize>> {
    let line_from = |start: usize| (start < bytes.len()).then(|| start..start + parse::line_length(&bytes[start..]));
    std::iter::successors(line_from(0), move |last| {
        if last.end == bytes.len() {
            return None;
        }
        // The last line's own end tells whether a move follows it.
        let found = next_landmark(bytes, last.end - 1)?;
        if parse::is_line_end(bytes[found]) { line_from(found + 1) } else { Some(line_around(bytes, found)) }
    })
}

#[cfg(test)]
mod tests {
    #[test]
    fn only_plain_moves_are_skipped() {
        let skipped = ["G1 X10.25 Y20.125 E0.03125", "G0X1", "G01 Z5", "G3 X1 I2 J3"];
        let found = ["M83", "G10", "G28", "g1 x1", " G1 X1", "G1 X1 ;a", "G1 X1 Y2 U3", "; note", "T1", "G90"];
        for end in ["\n", "\r\n", "\r"] {
            let lines =
                found.iter().enumerate().flat_map(|(index, line)| [line].into_iter().chain(&skipped[..index % 5]));
            let text = lines.copied().collect::<Vec<_>>().join(end);
            let given: Vec<&str> = super::lines(text.as_bytes()).map(|line| text[line].trim_end()).collect();
            assert_eq!(given, found);
        }
    }
}
