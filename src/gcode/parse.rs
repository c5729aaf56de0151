//! The grammar of one line. Nothing here allocates.

use super::Code;
use crate::text::UTF8_MARK;
use nom::{
    IResult, Parser,
    branch::alt,
    bytes::complete::{tag, tag_no_case, take_till, take_while, take_while1},
    character::complete::{char, digit1, i32, one_of, space0, u8, u16},
    combinator::{not, opt, recognize},
    multi::many0_count,
    sequence::preceded,
};

type Parsed<'a, T> = IResult<&'a [u8], T, ()>;

/// A letter, in upper case, and the number after it.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Word {
    pub letter: u8,
    pub value: Option<f64>,
}

const META_COMMANDS: [&[u8]; 11] =
    [b"if", b"elif", b"else", b"while", b"break", b"continue", b"abort", b"var", b"global", b"set", b"echo"];

#[inline]
pub fn is_line_end(byte: u8) -> bool {
    byte == b'\n' || byte == b'\r'
}

/// `(...)`. One that is never closed runs to the end of the line.
pub fn parenthesis(input: &[u8]) -> Parsed<'_, &[u8]> {
    recognize((char('('), take_till(|byte| byte == b')' || is_line_end(byte)), opt(char(')')))).parse(input)
}

/// Skips spaces and parenthesis comments.
#[inline]
pub fn skip_gap(input: &[u8]) -> &[u8] {
    match input {
        [b' ', rest @ ..] if matches!(rest, [b'A'..=b'Z', ..]) => rest,
        [b' ' | b'\t' | b'(', ..] => skip_wide_gap(input),
        _ => input,
    }
}

fn skip_wide_gap(input: &[u8]) -> &[u8] {
    let blanks = take_while1(|byte| byte == b' ' || byte == b'\t');
    many0_count(alt((blanks, parenthesis))).parse(input).map_or(input, |(rest, _)| rest)
}

/// A decimal without an exponent: in `X1E5`, E is the next word.
#[inline(always)]
pub fn number(input: &[u8]) -> Parsed<'_, f64> {
    const POWERS: [f64; 16] = [1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15];
    let signs = usize::from(matches!(input, [b'-' | b'+', ..]));
    let (mut end, mut mantissa) = (signs, 0_i64);
    let mut take_digits = |end: &mut usize| {
        let start = *end;
        while let Some(digit) = input.get(*end).map(|byte| byte.wrapping_sub(b'0')).filter(|&digit| digit < 10) {
            mantissa = mantissa.wrapping_mul(10).wrapping_add(i64::from(digit));
            *end += 1;
        }
        *end - start
    };
    let integers = take_digits(&mut end);
    let mut decimals = 0;
    if input.get(end) == Some(&b'.') {
        end += 1;
        decimals = take_digits(&mut end);
    }
    let size = match integers + decimals {
        0 => return Err(nom::Err::Error(())),
        // Both sides are exact, so the quotient is rounded correctly.
        1..=15 => mantissa as f64 / POWERS[decimals],
        _ => long_number(&input[signs..end]),
    };
    Ok((&input[end..], if input[0] == b'-' { -size } else { size }))
}

#[cold]
fn long_number(digits: &[u8]) -> f64 {
    std::str::from_utf8(digits).ok().and_then(|text| text.parse().ok()).unwrap_or(f64::INFINITY)
}

#[inline(always)]
pub fn word(input: &[u8]) -> Parsed<'_, Word> {
    let [letter @ (b'A'..=b'Z' | b'a'..=b'z'), rest @ ..] = input else { return Err(nom::Err::Error(())) };
    let (rest, value) = match number(rest) {
        Ok((rest, value)) => (rest, Some(value)),
        Err(_) => opt(preceded(space0, number)).parse(rest)?,
    };
    Ok((rest, Word { letter: letter.to_ascii_uppercase(), value }))
}

/// The numbers that follow the first in a list such as `1:2:3`, each with what is left after it.
pub fn list(after_first: &[u8]) -> impl Iterator<Item = (&[u8], f64)> {
    fn next(input: &[u8]) -> Option<(&[u8], f64)> {
        number(input.strip_prefix(b":")?).ok()
    }
    std::iter::successors(next(after_first), |(rest, _)| next(rest))
}

/// Whether only a checksum, a comment or the line end is left.
#[inline]
pub fn at_end(input: &[u8]) -> bool {
    match input {
        [] | [b'\n' | b'\r' | b';', ..] | [b'\x1A'] => true,
        [b'*', rest @ ..] => {
            digit1::<_, ()>(rest).is_ok_and(|(rest, _)| !skip_gap(rest).starts_with(b"*") && at_end(skip_gap(rest)))
        }
        _ => false,
    }
}

/// Skips what may stand before a command: a byte-order mark, gaps and a line number.
pub fn skip_lead(input: &[u8]) -> &[u8] {
    let input = skip_gap(input.strip_prefix(UTF8_MARK).unwrap_or(input));
    let line_number: Parsed<'_, _> = (tag_no_case("N"), opt(char('-')), digit1).parse(input);
    line_number.map_or(input, |(rest, _)| skip_gap(rest))
}

fn numbered_command(input: &[u8]) -> Parsed<'_, Code> {
    let tool = preceded(tag_no_case("T"), i32).map(Code::T);
    let lettered =
        (one_of("GMgm"), preceded(space0, u16), opt(preceded(char('.'), u8))).map(|(letter, major, minor)| {
            match (letter.to_ascii_uppercase(), minor) {
                (letter, Some(minor @ 1..)) => Code::Dotted { letter: letter as u8, major, minor },
                ('G', _) => Code::G(major),
                _ => Code::M(major),
            }
        });
    (alt((lettered, tool)), not(tag("_"))).map(|(code, ())| code).parse(input)
}

/// The name that starts a line with no G, M or T code.
pub fn name(input: &[u8]) -> &[u8] {
    let parsed: Parsed<'_, _> = take_while(|byte: u8| byte.is_ascii_alphanumeric() || byte == b'_').parse(input);
    parsed.map_or(&[], |(_, name)| name)
}

/// The line's command, and the text after it.
#[inline]
pub fn command(line: &[u8]) -> (Code, &[u8]) {
    match line {
        [b'G', digit @ b'0'..=b'3', rest @ ..] if matches!(rest, [b' ', ..]) => {
            (Code::G(u16::from(digit - b'0')), rest)
        }
        [b';', ..] => (Code::None, line),
        _ => any_command(skip_lead(line)),
    }
}

fn any_command(input: &[u8]) -> (Code, &[u8]) {
    if at_end(input) || input.starts_with(b"%") {
        return (Code::None, input);
    }
    if let Ok((rest, code)) = numbered_command(input) {
        return (code, rest);
    }
    let code = match word(input) {
        Ok((rest, Word { letter, value: Some(_) })) if b"XYZEFIJS".contains(&letter) && !rest.starts_with(b"_") => {
            Code::Words
        }
        _ if META_COMMANDS.contains(&name(input)) || name(input) == b"skip" => Code::Meta,
        _ => Code::Named,
    };
    (code, input)
}

/// Where the line that starts `bytes` ends, its line end included.
#[inline]
pub fn line_length(bytes: &[u8]) -> usize {
    match memchr::memchr2(b'\n', b'\r', bytes) {
        Some(end) if bytes[end..].starts_with(b"\r\n") => end + 2,
        Some(end) => end + 1,
        None => bytes.len(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_in_every_spelling() {
        for text in [".5", "+0.5", "-.25", "3.", "007", "123.456", "0.1234567890123456789", "99999.99999"] {
            assert_eq!(number(text.as_bytes()), Ok((&b""[..], text.parse().unwrap())), "{text}");
        }
        assert_eq!(number(b"1E5"), Ok((&b"E5"[..], 1.0)));
        assert!(number(b"-.").is_err());
    }

    #[test]
    fn commands_are_told_apart() {
        for (line, code) in [
            ("g01x1", Code::G(1)),
            ("N12 (note) M117 G1 X5*7", Code::M(117)),
            ("G29.1 Z0", Code::Dotted { letter: b'G', major: 29, minor: 1 }),
            ("T-1", Code::T(-1)),
            ("  ; G1 X5", Code::None),
            ("(layer 1)", Code::None),
            ("X10 Y10", Code::Words),
            ("EXCLUDE_OBJECT_END", Code::Named),
            ("G32_LEVEL", Code::Named),
            ("if move.axes[0].homed", Code::Meta),
            ("set_fan", Code::Named),
        ] {
            assert_eq!(command(line.as_bytes()).0, code, "{line}");
        }
    }
}
