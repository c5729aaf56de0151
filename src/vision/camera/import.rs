//! Lens calibrations in the YAML that OpenCV's samples, its `FileStorage` and ROS write.
//!
//! OpenCV's dialect is not quite YAML, and only a few lists of numbers matter, so they are picked out by name.

use super::{Distortion, Lens};
use crate::{Error, Result};

const MATRIX: [&str; 6] = ["cameramatrix", "k", "mtx", "m1", "intrinsicmatrix", "intrinsics"];
const DISTORTION: [&str; 8] =
    ["distortioncoefficients", "distcoeffs", "distcoeff", "distcoefs", "distortion", "dist", "d", "d1"];

/// A top-level key, in lower case without underscores, and the text under it.
struct Field {
    name: String,
    line: u64,
    text: String,
}

struct Fields(Vec<Field>);

impl Fields {
    fn parse(text: &str) -> Self {
        let mut fields: Vec<Field> = Vec::new();
        let lines = text.lines().map(|line| line.split('#').next().unwrap_or(""));
        for (line, content) in (1..).zip(lines) {
            let is_key = content.starts_with(|first: char| first.is_alphabetic() || first == '"');
            match (content.split_once(':').filter(|_| is_key), fields.last_mut()) {
                (Some((name, rest)), _) => {
                    fields.push(Field {
                        name: name.to_lowercase().replace(['_', ' ', '"'], ""),
                        line,
                        text: rest.into(),
                    });
                }
                (None, Some(field)) => field.text.extend([" ", content]),
                (None, None) => {}
            }
        }
        Self(fields)
    }

    fn find(&self, names: &[&str]) -> Option<&Field> {
        names.iter().find_map(|name| self.0.iter().find(|field| field.name == *name))
    }

    fn image_size(&self) -> Result<Option<[u32; 2]>> {
        let mut sides = Vec::new();
        for names in [&["imagewidth", "width"][..], &["imageheight", "height"], &["imagesize", "cameraresolution"]] {
            sides.extend(self.find(names).map(Field::numbers).transpose()?.unwrap_or_default());
        }
        Ok(sides.first_chunk().map(|sides| sides.map(|side| side as u32)))
    }

    fn is_fisheye(&self) -> bool {
        let named = self
            .find(&["distortionmodel"])
            .is_some_and(|field| ["equidistant", "fisheye"].iter().any(|name| field.text.contains(name)));
        named || self.find(&["fisheyemodel"]).is_some_and(|field| field.text.trim() == "1")
    }
}

impl Field {
    fn error(&self, message: impl std::fmt::Display) -> Error {
        Error::refused(message).at_line(self.line)
    }

    /// The numbers of a matrix's `data`, of a list, or of a list of lists.
    fn numbers(&self) -> Result<Vec<f64>> {
        let data = self.text.split_once("data:").map_or(self.text.as_str(), |(_, data)| data);
        if data.matches('[').count() != data.matches(']').count() {
            return Err(self.error("this list is not closed; was the file cut short?"));
        }
        let words = data.split(|letter: char| letter.is_whitespace() || "[],".contains(letter));
        let number = |word: &str| {
            let value = word.parse::<f64>().ok().filter(|value| value.is_finite());
            value.ok_or_else(|| self.error(format!("{word:?} is not a number; write it like 12.5")))
        };
        let words = words.take_while(|word| !word.ends_with(':'));
        words.filter(|word| !word.chars().all(|letter| letter == '-') && *word != "...").map(number).collect()
    }
}

/// The lens and its RMS error, if stated. `image_size` serves for a file that does not state its own.
pub fn lens_from_yaml(text: &str, image_size: Option<[u32; 2]>) -> Result<(Lens, Option<f64>)> {
    let fields = Fields::parse(text);
    let missing = |name| Error::refused(format!("there is no `{name}`; is this an OpenCV calibration in YAML?"));
    let matrix = fields.find(&MATRIX).ok_or_else(|| missing("camera_matrix"))?;
    let distortion = fields.find(&DISTORTION).ok_or_else(|| missing("distortion_coefficients"))?;
    let [fx, 0.0, cx, 0.0, fy, cy, 0.0, 0.0, 1.0] = matrix.numbers()?[..] else {
        return Err(matrix.error("the camera matrix must be the nine numbers fx, 0, cx, 0, fy, cy, 0, 0, 1"));
    };
    let coefficients = distortion.numbers()?;
    if ![4, 5, 8, 12, 14].contains(&coefficients.len()) {
        return Err(
            distortion.error(format!("{} distortion coefficients; OpenCV has 4, 5, 8, 12 or 14", coefficients.len()))
        );
    }
    if fields.is_fisheye() || coefficients.iter().skip(8).any(|&value| value != 0.0) {
        return Err(distortion.error(
            "fisheye, thin prism and tilted sensor models cannot be imported; calibrate with `vision lens --chessboard`",
        ));
    }
    let image_size = match (fields.image_size()?, image_size) {
        (Some([width, height]), Some(given)) if given != [width, height] => {
            return Err(Error::refused(format!("the file is for {width}x{height} pictures; leave out --image-size")));
        }
        (Some(size), _) | (None, Some(size)) => size,
        (None, None) => return Err(Error::refused("the file does not state the picture's size; give --image-size")),
    };
    let lens = Lens { image_size, fx, fy, cx, cy, distortion: Distortion::new(&coefficients) };
    lens.validate()?;
    let rms = fields
        .find(&["avgreprojectionerror", "rms", "reprojectionerror"])
        .and_then(|field| field.numbers().ok()?.pop());
    Ok((lens, rms))
}

#[cfg(test)]
mod tests {
    use super::*;

    const SIZE: &str = "image_width: 640\nimage_height: 480\n";

    #[test]
    fn three_dialects_give_the_same_lens() {
        for body in [
            "camera_matrix: !!opencv-matrix\n   rows: 3\n   cols: 3\n   dt: d\n   data: [ 5.0e+02, 0., 320., 0.,\n       510., 240., 0., 0., 1. ]\n\
             distortion_coefficients: !!opencv-matrix\n   rows: 5\n   cols: 1\n   dt: d\n   data: [ -2.5e-01, 0.1, 0., 0., 0. ]\n",
            "camera_matrix:\n  data: [500, 0, 320, 0, 510, 240, 0, 0, 1]\n  rows: 3\ndistortion_model: plumb_bob\nD: [-0.25, 0.1, 0, 0] # four\n",
            "camera_matrix:\n- - 500\n  - 0\n  - 320\n- [0, 510, 240]\n- [0, 0, 1]\ndist_coeff:\n- - -0.25\n  - 0.1\n  - 0\n  - 0\n  - 0\n",
        ] {
            let (lens, _) = lens_from_yaml(&format!("%YAML:1.0\n---\n{SIZE}{body}"), None).unwrap();
            let distortion = Distortion { k1: -0.25, k2: 0.1, ..Distortion::default() };
            assert_eq!(lens, Lens { image_size: [640, 480], fx: 500.0, fy: 510.0, cx: 320.0, cy: 240.0, distortion });
        }
    }

    #[test]
    fn what_cannot_be_imported_is_refused() {
        let lens = "K: [500, 0, 320, 0, 510, 240, 0, 0, 1]\nD: [0.1, 0, 0, 0]\n";
        for (text, words) in [
            (lens.to_owned(), "--image-size"),
            (format!("{SIZE}{lens}distortion_model: equidistant"), "fisheye"),
            (format!("{SIZE}{}", lens.replace("510", "five")), "line 3: \"five\""),
            (format!("{SIZE}{}", &lens[..lens.len() - 2]), "cut short"),
        ] {
            let message = lens_from_yaml(&text, None).unwrap_err().to_string();
            assert!(message.contains(words), "{message}");
        }
    }
}
