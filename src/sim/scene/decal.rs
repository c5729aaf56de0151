//! Markers, boards and pictures as grids of cells, averaged over a pixel's footprint.

use super::{Decal, MarkerBits, Rgb, floor, sensor};
use crate::{Error, Result};
use std::path::Path;

const INK: Rgb = [0.022, 0.022, 0.026];

/// Finer pictures are shrunk to this, which no camera on a print head outdoes by much.
const FINEST_PX_PER_MM: f64 = 20.0;

/// A grid in a thing's frame, row by row from the top left. `None` leaves the surface bare.
pub struct Cells {
    top_left: [f32; 2],
    per_mm: f32,
    size: [i32; 2],
    colours: Vec<Option<Rgb>>,
}

impl Cells {
    fn new(centre: [f64; 2], size: [u32; 2], cell_mm: f64, colour: impl Fn(u32, u32) -> Option<Rgb>) -> Self {
        let [right, up] = size.map(|count| f64::from(count) * cell_mm / 2.0);
        Self {
            top_left: [(centre[0] - right) as f32, (centre[1] + up) as f32],
            per_mm: (1.0 / cell_mm) as f32,
            size: size.map(|count| count as i32),
            colours: (0..size[0] * size[1]).map(|index| colour(index % size[0], index / size[0])).collect(),
        }
    }

    /// The colour of the square `width` wide about `x`, `y`, on a surface coloured `under`.
    #[inline(always)]
    pub fn over(&self, under: Rgb, x: f32, y: f32, width: f32) -> Rgb {
        let across = (x - self.top_left[0]) * self.per_mm;
        let down = (self.top_left[1] - y) * self.per_mm;
        let half = width * self.per_mm / 2.0;
        if across < -half || down < -half || across > self.size[0] as f32 + half || down > self.size[1] as f32 + half {
            return under;
        }
        self.averaged(under, across, down, half)
    }

    fn averaged(&self, under: Rgb, across: f32, down: f32, half: f32) -> Rgb {
        let share = |middle: f32, cell: i32| {
            ((middle + half).min((cell + 1) as f32) - (middle - half).max(cell as f32)) / (2.0 * half)
        };
        let mut colour = under;
        for row in floor(down - half).max(0)..floor(down + half).min(self.size[1] - 1) + 1 {
            for column in floor(across - half).max(0)..floor(across + half).min(self.size[0] - 1) + 1 {
                if let Some(cell) = self.colours[(row * self.size[0] + column) as usize] {
                    let weight = share(across, column) * share(down, row);
                    colour = [0, 1, 2].map(|channel| colour[channel] + (cell[channel] - under[channel]) * weight);
                }
            }
        }
        colour
    }
}

/// The grids that draw a decal.
pub fn cells(decal: &Decal, bits: MarkerBits<'_>) -> Result<Vec<Cells>> {
    match decal {
        Decal::Marker { id, at_mm, side_mm, dictionary } => Ok(vec![marker(&bits(dictionary, *id)?, *at_mm, *side_mm)]),
        Decal::Chessboard { squares, square_mm, at_mm } => Ok(vec![chessboard(*at_mm, *squares, *square_mm)]),
        Decal::Picture { file, width_mm, at_mm } => Ok(vec![picture(file, *at_mm, *width_mm)?]),
        Decal::Charuco { squares, square_mm, marker_mm, at_mm, dictionary } => {
            let mut grids = vec![chessboard(*at_mm, *squares, *square_mm)];
            let all = (0..squares[1]).flat_map(|row| (0..squares[0]).map(move |column| [column, row]));
            for (id, place) in (0..).zip(all.filter(|[column, row]| (column + row) % 2 == 1)) {
                let [right, down] =
                    [0, 1].map(|axis| (f64::from(place[axis]) + 0.5 - f64::from(squares[axis]) / 2.0) * square_mm);
                grids.push(marker(&bits(dictionary, id)?, [at_mm[0] + right, at_mm[1] - down], *marker_mm));
            }
            Ok(grids)
        }
    }
}

/// A maker's name in block capitals, `height_mm` high.
pub fn lettering(centre: [f64; 2], height_mm: f64, ink: Rgb) -> Cells {
    const ROWS: [&str; 5] = [
        "###. #... #..# #...# ###.   ###. ###.",
        "#..# #... #..# ##.## #..#   ...# #..#",
        "###. #... #..# #.#.# ###.   .##. #..#",
        "#... #... #..# #...# #..#   ...# #..#",
        "#... #### #### #...# ###.   ###. ###.",
    ];
    let size = [ROWS[0].len() as u32, ROWS.len() as u32];
    Cells::new(centre, size, height_mm / f64::from(size[1]), |column, row| {
        (ROWS[row as usize].as_bytes()[column as usize] == b'#').then_some(ink)
    })
}

fn chessboard(centre: [f64; 2], squares: [u32; 2], square_mm: f64) -> Cells {
    Cells::new(centre, squares, square_mm, |column, row| ((column + row) % 2 == 0).then_some(INK))
}

fn marker(white: &[bool], centre: [f64; 2], side_mm: f64) -> Cells {
    let inner = white.len().isqrt() as u32;
    Cells::new(centre, [inner + 2; 2], side_mm / f64::from(inner + 2), |column, row| {
        let inside = (1..=inner).contains(&column) && (1..=inner).contains(&row);
        (!inside || !white[((row - 1) * inner + column - 1) as usize]).then_some(INK)
    })
}

fn picture(file: &Path, centre: [f64; 2], width_mm: f64) -> Result<Cells> {
    let mut picture = image::open(file).map_err(|error| Error::refused(error).in_file(file.display()))?;
    let widest = (width_mm * FINEST_PX_PER_MM).ceil() as u32;
    if picture.width() > widest {
        picture = picture.resize(widest, u32::MAX, image::imageops::FilterType::Triangle);
    }
    let picture = picture.into_rgba8();
    let levels: Vec<f32> = (0..=255).map(sensor::linear_level).collect();
    Ok(Cells::new(centre, picture.dimensions().into(), width_mm / f64::from(picture.width()), |column, row| {
        let [red, green, blue, alpha] = picture[(column, row)].0;
        (alpha > 127).then(|| [red, green, blue].map(|level| levels[usize::from(level)]))
    }))
}
