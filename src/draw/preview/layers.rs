//! Which layers the user wants.

use std::str::FromStr;

/// Layers counted from 1, such as `1,5-10,last`. The default is all of them.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct LayerChoice(Vec<[Option<u32>; 2]>);

impl FromStr for LayerChoice {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let layer = |word: &str| match word.trim() {
            "last" => Ok(None),
            word => word.parse().ok().filter(|&number| number > 0).map(Some).ok_or_else(|| {
                format!("`{word}` is not a layer; they count from 1, and are written like 1,5-10,20-last")
            }),
        };
        let range = |part: &str| {
            let (first, last) = part.split_once('-').unwrap_or((part, part));
            match [layer(first)?, if last.is_empty() { None } else { layer(last)? }] {
                [Some(first), Some(last)] if first > last => Err(format!("write {last}-{first}, not {part}")),
                ends => Ok(ends),
            }
        };
        if text == "all" { Ok(Self::default()) } else { text.split(',').map(range).collect::<Result<_, _>>().map(Self) }
    }
}

impl LayerChoice {
    pub fn is_all(&self) -> bool {
        self.0.is_empty()
    }

    pub fn includes(&self, layer: u32, last: u32) -> bool {
        self.is_all() || self.0.iter().any(|[from, to]| (from.unwrap_or(last)..=to.unwrap_or(last)).contains(&layer))
    }
}
