//! MeatPack, which stores the commonest G-code characters in half a byte each.

/// Two of these announce a switch.
const SIGNAL: u8 = 0xFF;

/// The character of each half byte. 15 stands for one that follows in full.
const CHARACTERS: &[u8; 15] = b"0123456789. \nGX";

/// Unpacks one block, and puts back the spaces that packing took out of G lines.
pub fn unpack(mut packed: &[u8]) -> Vec<u8> {
    let (mut text, mut packing, mut space_is_e) = (Vec::with_capacity(packed.len() * 2), false, false);
    loop {
        packed = match packed {
            [] => return space_words(&text),
            [SIGNAL, SIGNAL, switch, rest @ ..] => {
                match switch {
                    249..=251 => packing = *switch == 251,
                    246 | 247 => space_is_e = *switch == 247,
                    _ => {}
                }
                rest
            }
            [byte, rest @ ..] if !packing => {
                text.push(*byte);
                rest
            }
            [byte, rest @ ..] => {
                let mut rest = rest;
                for half in [byte & 15, byte >> 4] {
                    match CHARACTERS.get(usize::from(half)) {
                        Some(b' ') if space_is_e => text.push(b'E'),
                        Some(&character) => text.push(character),
                        None => text.extend(rest.split_off_first()),
                    }
                    // The half after a line end is padding.
                    if half == 12 {
                        break;
                    }
                }
                rest
            }
        };
    }
}

/// Without spaces, RRF would read `X1E5` as an exponent.
fn space_words(text: &[u8]) -> Vec<u8> {
    let mut spaced = Vec::with_capacity(text.len() * 5 / 4);
    for line in text.split_inclusive(|&byte| byte == b'\n').filter(|line| !matches!(line.trim_ascii(), b"" | b";")) {
        let is_g_line = matches!(line, [b'G', b'0'..=b'9', ..]);
        let words_end =
            if is_g_line { line.iter().position(|byte| b";\"".contains(byte)).unwrap_or(line.len()) } else { 0 };
        for (index, &byte) in line.iter().enumerate() {
            if (1..words_end).contains(&index) && byte.is_ascii_uppercase() && line[index - 1] != b' ' {
                spaced.push(b' ');
            }
            spaced.push(byte);
        }
    }
    spaced
}

#[cfg(test)]
mod tests {
    #[test]
    fn halves_full_characters_and_switches() {
        // "G1", "X" and a full "Y", "2E", ".5", a line end with padding; then plain text.
        let packed = b"\xFF\xFF\xFB\xFF\xFF\xF7\x1D\xFE\x59\xB2\x5A\xCC\xFF\xFF\xFA;hi\n";
        assert_eq!(super::unpack(packed), b"G1 X Y2 E.5\n;hi\n");
    }
}
