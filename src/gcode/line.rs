//! One line as it was written, and ways to look inside it.

use super::Firmware;
use super::parse::{self, Word};

/// The command that a line starts with.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Code {
    /// A blank line, or only a comment.
    None,
    /// `G1` is `G(1)`.
    G(u16),
    /// `M104` is `M(104)`.
    M(u16),
    /// A tool change.
    T(i32),
    /// A code such as `G29.1`.
    Dotted {
        /// `b'G'` or `b'M'`.
        letter: u8,
        /// The number before the dot.
        major: u16,
        /// The number after it.
        minor: u8,
    },
    /// Words with no command, such as `X10 Y10`, which repeat the last kind of move.
    Words,
    /// An RRF meta command: `if`, `var` and the like.
    Meta,
    /// Anything else, such as a Klipper-style `PRINT_START`.
    Named,
}

impl Code {
    /// Whether the argument is free text or a file name, which must never be read as words.
    #[doc(hidden)]
    pub fn takes_text(self) -> bool {
        matches!(
            self,
            Code::M(
                0 | 1 | 16 | 23 | 28 | 30 | 32 | 33 | 36 | 75 | 98 | 115 | 117 | 118 | 291 | 486 | 550 | 551 | 624 | 810
                    ..=819 | 928 | 1002
            ) | Code::Meta
                | Code::Named
        )
    }
}

/// A line of the input. Where RRF finds several commands on one line, each is a `Line`.
#[derive(Debug, Clone, Copy)]
pub struct Line<'a> {
    pub(super) number: u64,
    pub(super) raw: &'a [u8],
    pub(super) code: Code,
}

impl<'a> Line<'a> {
    #[doc(hidden)]
    pub fn new(number: u64, raw: &'a [u8]) -> Self {
        Self { number, raw, code: parse::command(raw).0 }
    }

    /// Its place in the input, counted from 1.
    pub fn number(&self) -> u64 {
        self.number
    }

    /// Every byte, the line end included.
    pub fn raw(&self) -> &'a [u8] {
        self.raw
    }

    /// The command that it starts with.
    pub fn code(&self) -> Code {
        self.code
    }

    /// The number after an upper-case `letter`. Text arguments have none.
    pub fn word(&self, letter: u8) -> Option<f64> {
        self.words().find(|word| word.0 == letter)?.1
    }

    /// The `;` comment, without the `;` and the line end.
    pub fn comment(&self) -> Option<&'a [u8]> {
        let mut rest = self.raw;
        loop {
            rest = &rest[memchr::memchr2(b';', b'(', rest)?..];
            match parse::parenthesis(rest) {
                Ok((after, _)) if !self.code.takes_text() => rest = after,
                Ok(_) => rest = &rest[1..],
                Err(_) => {
                    return Some(
                        &rest[1..rest.iter().position(|&byte| parse::is_line_end(byte)).unwrap_or(rest.len())],
                    );
                }
            }
        }
    }

    /// Each letter with its number, as far as the line reads as words.
    #[doc(hidden)]
    pub fn words(&self) -> impl Iterator<Item = (u8, Option<f64>)> + use<'a> {
        self.spelled_words().map(|(word, _)| (word.letter, word.value))
    }

    /// The G and M commands that follow the first on the line.
    pub(super) fn further_codes(&self) -> impl Iterator<Item = Code> + use<'a> {
        self.words().filter_map(|(letter, value)| match (letter, value.filter(|value| value.fract() == 0.0)?) {
            (b'G', number) => Some(Code::G(number as u16)),
            (b'M', number) => Some(Code::M(number as u16)),
            _ => None,
        })
    }

    /// Each word with the bytes of its number. Of a list such as `E1:2`, the first number is the word's value.
    pub(super) fn spelled_words(&self) -> impl Iterator<Item = (Word, &'a [u8])> + use<'a> {
        let mut rest = if self.code.takes_text() { &[] } else { parse::command(self.raw).1 };
        std::iter::from_fn(move || {
            let start = parse::skip_gap(rest);
            let (after, word) = parse::word(start).ok()?;
            let after = parse::list(after).last().map_or(after, |(rest, _)| rest);
            rest = after;
            Some((word, start[1..start.len() - after.len()].trim_ascii()))
        })
    }

    /// The `(...)` comments among the words.
    pub(super) fn parentheses(&self) -> impl Iterator<Item = &'a [u8]> + use<'a> {
        let mut rest = self.raw;
        std::iter::from_fn(move || {
            let (after, comment) = parse::parenthesis(&rest[memchr::memchr2(b';', b'(', rest)?..]).ok()?;
            rest = after;
            Some(comment)
        })
    }

    /// Whether the line has a comment of either kind.
    #[doc(hidden)]
    #[inline]
    pub fn has_comment(&self) -> bool {
        memchr::memchr2(b';', b'(', self.raw).is_some()
    }

    /// Appends the command as it should go to a printer: without line number, checksum, comments or
    /// line end; in upper case with spaced words, unless it has text. Numbers keep their spelling.
    #[doc(hidden)]
    pub fn push_command(&self, firmware: Firmware, text: &mut Vec<u8>) {
        let (code, arguments) = parse::command(self.raw);
        let start = text.len();
        match code {
            Code::None => return,
            Code::G(major) => push_code(text, b'G', major.into()),
            Code::M(major) => push_code(text, b'M', major.into()),
            Code::T(tool) => push_code(text, b'T', tool),
            Code::Dotted { letter, major, minor } => {
                push_code(text, letter, major.into());
                push_code(text, b'.', minor.into());
            }
            Code::Words | Code::Meta | Code::Named => {}
        }
        if code.takes_text() || !reads_as_words(arguments) {
            let numbered = matches!(self.raw.trim_ascii_start(), [b'N' | b'n', b'0'..=b'9' | b'-', ..]);
            text.extend_from_slice(text_argument(arguments, firmware, numbered));
            return;
        }
        for (word, digits) in self.spelled_words() {
            if text.len() > start {
                text.push(b' ');
            }
            text.push(word.letter);
            text.extend_from_slice(digits);
        }
    }

    /// The start of the line, for a message.
    #[doc(hidden)]
    pub fn excerpt(&self) -> String {
        let text = String::from_utf8_lossy(&self.raw[..self.raw.len().min(60)]);
        text.trim().chars().map(|c| if c.is_control() { ' ' } else { c }).collect()
    }
}

fn push_code(text: &mut Vec<u8>, letter: u8, value: i32) {
    text.push(letter);
    super::number::push(text, value.into(), 0);
}

/// False for arguments such as `P"name"`, `E1:2` or `Shape-Box`.
fn reads_as_words(mut rest: &[u8]) -> bool {
    while let Ok((after, word)) = parse::word(parse::skip_gap(rest)) {
        if word.value.is_none() && matches!(after, [b'a'..=b'z', ..]) && !matches!(word.letter, b'X'..=b'Z') {
            return false;
        }
        rest = after;
    }
    parse::at_end(parse::skip_gap(rest))
}

/// The text up to its comment or checksum.
fn text_argument(arguments: &[u8], firmware: Firmware, numbered: bool) -> &[u8] {
    let mut quoted = false;
    let ends = |&byte: &u8| {
        quoted ^= byte == b'"' && firmware.row().dialect.quotes_protect_text;
        parse::is_line_end(byte) || (byte == b';' && !quoted)
    };
    let text = arguments[..arguments.iter().position(ends).unwrap_or(arguments.len())].trim_ascii_end();
    match memchr::memrchr(b'*', text) {
        Some(star) if numbered && parse::at_end(&text[star..]) => text[..star].trim_ascii_end(),
        _ => text,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn commands_are_cleaned_for_the_wire() {
        for (raw, sent) in [
            ("n7 g01x.5y+2 (was Y7) e1*55 ; note\r\n", "G1 X.5 Y+2 E1"),
            ("M117 Hello (you) 2*3 ; x", "M117 Hello (you) 2*3"),
            ("M862.3 P \"MK3S\" ; check", "M862.3 P \"MK3S\""),
            ("M486 AShape-Box", "M486 AShape-Box"),
            ("g28 x y", "G28 X Y"),
            ("print_start BED=60 ; go", "print_start BED=60"),
            ("  ; nothing", ""),
        ] {
            let mut text = Vec::new();
            Line::new(1, raw.as_bytes()).push_command(Firmware::Marlin, &mut text);
            assert_eq!(String::from_utf8(text).unwrap(), sent);
        }
    }

    #[test]
    fn text_is_not_words() {
        assert_eq!(Line::new(1, b"M117 X5").word(b'X'), None);
        assert_eq!(Line::new(1, b"M104 (a;b) s200 ;hot\n").word(b'S'), Some(200.0));
        assert_eq!(Line::new(1, b"M104 (a;b) s200 ;hot\n").comment(), Some(&b"hot"[..]));
    }
}
