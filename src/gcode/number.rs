//! Numbers as both firmwares read them: plain decimals with a leading zero.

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

/// Appends the value with at most `decimals` (at most 9), and no trailing zeros.
#[inline]
pub fn push(text: &mut Vec<u8>, value: f64, decimals: u32) {
    let signed = count(value, decimals);
    let (mut rest, mut places) = (signed.unsigned_abs(), decimals);
    while places > 0 && rest.is_multiple_of(10) {
        rest /= 10;
        places -= 1;
    }
    let mut digits = [0; 48];
    let mut start = 24;
    let mut put = |byte: u8| {
        start -= 1;
        digits[start] = byte;
    };
    if places > 0 {
        for _ in 0..places {
            put(b'0' + (rest % 10) as u8);
            rest /= 10;
        }
        put(b'.');
    }
    loop {
        put(b'0' + (rest % 10) as u8);
        rest /= 10;
        if rest == 0 {
            break;
        }
    }
    if signed < 0 {
        put(b'-');
    }
    // A copy of fixed size needs no call to memcpy.
    let end = text.len() + 24 - start;
    text.extend_from_slice(&digits[start..start + 24]);
    text.truncate(end);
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
}
