//! A feed's header, which may put its columns in any order.

use crate::text::UTF8_MARK;

const TIME_NAMES: [&str; 7] = ["t", "time", "timestamp", "stamp", "seconds", "unix", "epoch"];
const YAW_NAMES: [&str; 7] = ["yaw", "angle", "theta", "rotation", "heading", "deg", "degrees"];

/// What a line becomes if its header cannot be followed. It is no pose, so the feed counts as bad.
const UNREADABLE: &[u8] = b"(the header must name t, x, y and yaw, in seconds, millimetres and degrees)";

/// Units that would be misread.
const OTHER_UNITS: [&str; 8] = ["rad", "radians", "ms", "us", "ns", "cm", "m", "px"];

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Columns {
    #[default]
    Usual,
    /// The places of the time, X, Y and the yaw.
    At([usize; 4]),
    Unreadable,
}

fn fields(line: &[u8]) -> Vec<String> {
    let text = String::from_utf8_lossy(line.strip_prefix(UTF8_MARK).unwrap_or(line));
    text.split(',').map(|field| field.trim().trim_matches('"').to_owned()).collect()
}

fn words(name: &str) -> impl Iterator<Item = String> {
    name.split(|letter: char| !letter.is_alphabetic()).filter(|word| !word.is_empty()).map(str::to_lowercase)
}

impl Columns {
    /// `None` if the line is no header.
    pub fn named_in(line: &[u8]) -> Option<Self> {
        let names = fields(line);
        let place = |known: &[&str]| names.iter().position(|name| words(name).any(|word| known.contains(&&*word)));
        let (x, y) = place(&["x"]).zip(place(&["y"])).filter(|(x, y)| x != y && !names[0].starts_with('#'))?;
        let (time, yaw) = (place(&TIME_NAMES), place(&YAW_NAMES));
        // Unknown names keep their usual order.
        let mut rest = (0..names.len()).filter(|&at| ![Some(x), Some(y), time, yaw].contains(&Some(at)));
        let Some((time, yaw)) = time.or_else(|| rest.next()).zip(yaw.or_else(|| rest.next())) else {
            return Some(Self::Unreadable);
        };
        let has_other_unit = |at: &usize| words(&names[*at]).any(|word| OTHER_UNITS.contains(&&*word));
        let places = [time, x, y, yaw];
        Some(if places.iter().any(has_other_unit) { Self::Unreadable } else { Self::At(places) })
    }

    /// The line with its fields in the usual order. A header gives `None`, and holds for the lines after it.
    pub fn arrange(&mut self, line: &[u8]) -> Option<Vec<u8>> {
        if let Some(named) = Self::named_in(line) {
            *self = named;
            return None;
        }
        let fields = fields(line);
        Some(match *self {
            _ if fields[0].starts_with('#') || line.len() > super::feed::LONGEST_LINE => line.to_vec(),
            Self::At(places) if places.iter().all(|&at| at < fields.len()) => {
                let from_head = fields.iter().find(|field| *field == "head");
                let ordered = places.iter().map(|&at| &fields[at]).chain(from_head);
                ordered.map(String::as_str).collect::<Vec<_>>().join(",").into_bytes()
            }
            Self::Unreadable => UNREADABLE.to_vec(),
            _ => line.to_vec(),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn arranged(header: &str, line: &str) -> String {
        let mut columns = Columns::default();
        assert_eq!(columns.arrange(header.as_bytes()), None);
        String::from_utf8(columns.arrange(line.as_bytes()).unwrap()).unwrap()
    }

    #[test]
    fn the_header_decides_the_order() {
        assert_eq!(arranged("t,y,x,yaw", "1,2,3,4"), "1,3,2,4");
        assert_eq!(arranged("Yaw (deg),X,Y,time", "1,2,3,4"), "4,2,3,1");
        assert_eq!(arranged("x_mm,y_mm,score,angle,t,frame", "1,2,0.9,3,4,head"), "4,1,2,3,head");
        assert_eq!(arranged("zeit,x,y,winkel", "1,2,3,4"), "1,2,3,4");
    }

    #[test]
    fn a_header_that_would_be_misread_gives_no_pose() {
        for header in ["t,x,y,yaw_rad", "t,x,y", "t (ms),x,y,yaw"] {
            assert!(super::super::feed::parse(arranged(header, "1,2,3,4").as_bytes()).is_err(), "{header}");
        }
    }
}
