//! Numbers as both firmwares read them: plain decimals with a leading zero.

use std::io::Write;

/// Decimals written for millimetres.
pub const MM_DECIMALS: u32 = 3;

/// Decimals written for E.
pub const E_DECIMALS: u32 = 5;

const SCALES: [f64; 10] = [1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9];

/// The value counted in its last decimal. A cast is much faster than `f64::round` on x86-64.
#[inline]
fn count(value: f64, decimals: u32) -> i64 {
    (value * SCALES[decimals as usize] + 0.5_f64.copysign(value)) as i64
}

/// The value that is read back after writing this one with `decimals` (at most 9).
#[inline]
pub fn round(value: f64, decimals: u32) -> f64 {
    count(value, decimals) as f64 / SCALES[decimals as usize]
}

/// The eight decimal digits of a number below 10^8, a byte each, with the first in the lowest byte.
///
/// All the halves, then quarters, then eighths are split at once, dividing by multiplying.
#[inline]
fn eight_digits(number: u64) -> u64 {
    let fours = (number / 10_000) | ((number % 10_000) << 32);
    let hundreds = ((fours * 10_486) >> 20) & 0x7F_0000_007F;
    let twos = hundreds | ((fours - 100 * hundreds) << 16);
    let tens = ((twos * 103) >> 10) & 0x000F_000F_000F_000F;
    tens | ((twos - 10 * tens) << 8)
}

/// Appends the lowest `count` bytes. Writing all eight and taking some back needs no loop.
#[inline]
fn push_bytes(text: &mut Vec<u8>, bytes: u64, count: u32) {
    let end = text.len() + count as usize;
    text.extend_from_slice(&bytes.to_le_bytes());
    text.truncate(end);
}

/// Appends the value with at most `decimals` (at most 9), and no trailing zeros.
#[inline]
pub fn push(text: &mut Vec<u8>, value: f64, decimals: u32) {
    const ZEROS: u64 = u64::from_le_bytes([b'0'; 8]);
    let signed = count(value, decimals);
    if signed < 0 {
        text.push(b'-');
    }
    let size = signed.unsigned_abs();
    if size >= 100_000_000 || decimals > 7 {
        return push_long(text, size, decimals);
    }
    let digits = eight_digits(size);
    let leading_zeros = (digits.trailing_zeros() / 8).min(7 - decimals);
    push_bytes(text, (digits | ZEROS) >> (8 * leading_zeros), 8 - decimals - leading_zeros);
    let places = decimals.saturating_sub(digits.leading_zeros() / 8);
    if places > 0 {
        push_bytes(text, ((digits | ZEROS) >> (8 * (8 - decimals)) << 8) | u64::from(b'.'), 1 + places);
    }
}

fn push_long(text: &mut Vec<u8>, size: u64, decimals: u32) {
    let scale = 10_u64.pow(decimals);
    // Writing to a Vec cannot fail.
    let _ = write!(text, "{}.{:0places$}", size / scale, size % scale, places = decimals as usize);
    while text.pop_if(|last| *last == b'0').is_some() {}
    text.pop_if(|last| *last == b'.');
}

/// The value as text, written as by [`push`].
pub fn text(value: f64, decimals: u32) -> String {
    let mut bytes = Vec::new();
    push(&mut bytes, value, decimals);
    bytes.into_iter().map(char::from).collect()
}

#[cfg(test)]
mod tests {
    use super::text;

    #[test]
    fn numbers_are_plain() {
        for (value, written) in [
            (0.5, "0.5"),
            (-0.0004, "0"),
            (-0.0006, "-0.001"),
            (120.0, "120"),
            (9.9996, "10"),
            (1e-7, "0"),
            (10.05, "10.05"),
        ] {
            assert_eq!(text(value, 3), written);
        }
    }

    #[test]
    fn digits_agree_with_the_standard_library() {
        for count in (0..400_000_000_u64).step_by(9973).chain([99_999_999, 100_000_000, 1_000_000_000]) {
            for decimals in [0, 3, 5, 7, 9] {
                let value = count as f64 / 10_f64.powi(decimals);
                assert_eq!(text(value, decimals as u32), value.to_string());
            }
        }
    }
}
