//! A command as each firmware reads it, misreadings included.

use super::behaviour::Reading;

#[derive(Debug)]
pub(super) struct Command<'a> {
    /// The whole command.
    pub text: &'a str,
    /// Such as `('G', 1)`; `None` if the line starts with no code.
    pub code: Option<(char, u32)>,
    /// What follows the code.
    pub argument: &'a str,
    values: [Option<f64>; 26],
    letters: u32,
}

impl<'a> Command<'a> {
    pub fn parse(text: &'a str, reading: &Reading) -> Self {
        let upper = |byte: u8| if reading.any_case { byte.to_ascii_uppercase() } else { byte };
        let mut command = Self { text, code: None, argument: "", values: [None; 26], letters: 0 };
        let Some(letter @ (b'G' | b'M' | b'T')) = text.bytes().next().map(upper) else { return command };
        let digits = text[1..].bytes().take_while(u8::is_ascii_digit).count();
        let Ok(number) = text[1..=digits].parse() else { return command };
        command.code = Some((letter.into(), number));
        command.argument = text[1 + digits..].trim_start();
        let mut rest = command.argument.as_bytes();
        while let [first, after @ ..] = rest {
            rest = after;
            if reading.skips_quoted_text && *first == b'"' {
                rest = rest.iter().position(|&byte| byte == b'"').map_or(&[], |end| &rest[end + 1..]);
            }
            let letter @ b'A'..=b'Z' = upper(*first) else { continue };
            let index = usize::from(letter - b'A');
            let (value, after) = leading_number(rest.trim_ascii_start(), reading.exponents);
            if !(reading.first_of_repeated_letter && command.letters & 1 << index != 0) {
                command.values[index] = value;
            }
            command.letters |= 1 << index;
            rest = after;
        }
        command
    }

    pub fn get(&self, letter: u8) -> Option<f64> {
        self.values[usize::from(letter - b'A')]
    }

    pub fn has_any(&self, letters: &[u8]) -> bool {
        letters.iter().any(|letter| self.letters & 1 << (letter - b'A') != 0)
    }

    /// The first quoted string, or else the whole argument.
    pub fn string(&self) -> String {
        match (self.argument.find('"'), self.argument.rfind('"')) {
            (Some(open), Some(close)) if open < close => self.argument[open + 1..close].replace("\"\"", "\""),
            _ => self.argument.to_owned(),
        }
    }
}

/// The number that `bytes` start with, and what follows it.
fn leading_number(bytes: &[u8], exponents: bool) -> (Option<f64>, &[u8]) {
    let signed_digits = |from: usize, dots: bool| {
        let start = from + usize::from(matches!(bytes.get(from), Some(b'-' | b'+')));
        start + bytes[start..].iter().take_while(|byte| byte.is_ascii_digit() || (dots && **byte == b'.')).count()
    };
    let mut end = signed_digits(0, true);
    if exponents && end > 0 && matches!(bytes[end..], [b'E' | b'e', b'0'..=b'9' | b'-' | b'+', ..]) {
        end = signed_digits(end + 1, false);
    }
    let value = std::str::from_utf8(&bytes[..end]).ok().and_then(|text| text.parse().ok());
    (value.filter(|value: &f64| value.abs() < 1e9), &bytes[end..])
}
