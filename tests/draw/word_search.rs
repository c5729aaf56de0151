//! The word-search example, on rendered sheets. It needs the `tesseract` program and the DejaVu fonts.

#[path = "../../examples/word_search/puzzle/mod.rs"]
mod puzzle;

use crate::dialect::random;
use crate::ink::Xy;
use gplumb::draw::canvas::{Canvas, Colour, Label, Paint};
use gplumb::geometry::Point2;
use rand::RngExt;
use rand::seq::IndexedRandom;

const WORDS: [&str; 20] = [
    "NOZZLE", "CRACKER", "ICING", "SPIRAL", "CAMERA", "PLATE", "FILTER", "MATRIX", "SYRINGE", "VALVE", "QUARTZ",
    "JERK", "BEAD", "GANTRY", "WIPE", "HATCH", "PIXEL", "OUTLINE", "LAYER", "PEN",
];

/// The sheet's width and height in millimetres.
const SHEET: Xy = [110.0, 130.0];
const CELLS: usize = 12;
const PITCH: f64 = 7.5;

struct Sheet {
    picture: Canvas,
    /// Each word, with the middles of its first and last letters: millimetres from the sheet's middle, Y up.
    words: Vec<(&'static str, [Xy; 2])>,
}

impl Sheet {
    /// Odd seeds have a ruled grid and bold letters.
    fn new(seed: u64) -> Self {
        let (mut random, mut grid, mut words) = (random(seed), [[None; CELLS]; CELLS], Vec::new());
        let middle = |[column, row]: [usize; 2]| [13.75 + PITCH * column as f64, 17.0 + PITCH * row as f64];
        for &word in WORDS.sample(&mut random, 12).collect::<Vec<_>>() {
            let fits = |([x, y], [right, down]): ([usize; 2], [i32; 2])| -> Option<Vec<[usize; 2]>> {
                let cell = |(step, letter): (usize, char)| {
                    let [x, y] = [(x, right), (y, down)]
                        .map(|(start, by)| start.wrapping_add_signed(by as isize * step as isize));
                    let held: &Option<char> = grid.get(y).and_then(|row: &[Option<char>; CELLS]| row.get(x))?;
                    (held.is_none_or(|held| held == letter) && [right, down] != [0, 0]).then_some([x, y])
                };
                word.chars().enumerate().map(cell).collect()
            };
            let guess = || ([0, 1].map(|_| random.random_range(0..CELLS)), [0, 1].map(|_| random.random_range(-1..=1)));
            let cells = std::iter::repeat_with(guess).find_map(fits).unwrap();
            cells.iter().zip(word.chars()).for_each(|(&[x, y], letter)| grid[y][x] = Some(letter));
            let ends =
                [cells[0], cells[cells.len() - 1]].map(middle).map(|[x, y]| [x - SHEET[0] / 2.0, SHEET[1] / 2.0 - y]);
            words.push((word, ends));
        }
        let (mut picture, ruled) = (Canvas::new(SHEET[0], SHEET[1]), seed % 2 == 1);
        let label = Label::new(5.0, Colour::INK).centred();
        picture.text([55.0, 9.0], "Word search", label);
        for (x, y) in (0..CELLS * CELLS).map(|index| (index % CELLS, index / CELLS)) {
            let (letter, [left, top]) = (grid[y][x].unwrap_or_else(|| random.random_range('A'..='Z')), middle([x, y]));
            picture.text([left, top + 1.82], &letter.to_string(), if ruled { label.bold() } else { label });
            if ruled {
                picture.rectangle([left - PITCH / 2.0, top - PITCH / 2.0], [PITCH; 2], Paint::line(Colour::INK, 0.2));
            }
        }
        for (index, (word, _)) in words.iter().enumerate() {
            picture.text(
                [10.0 + 24.0 * (index % 4) as f64, 112.0 + 6.0 * (index / 4) as f64],
                word,
                Label::new(3.8, Colour::INK),
            );
        }
        picture.set_zoom(8.0);
        Self { picture, words }
    }

    /// Asserts that all 12 words were found within 1 mm, on a sheet with its middle at `middle`.
    fn assert_solved(&self, solution: &puzzle::Solution, degrees: f64, middle: Xy, to_mm: impl Fn(Point2) -> Point2) {
        let (sin, cos) = degrees.to_radians().sin_cos();
        let mut worst = 0.0_f64;
        for (word, ends) in &self.words {
            let found = solution.found.iter().find(|found| found.0 == *word);
            let (_, found) =
                found.unwrap_or_else(|| panic!("no {word}; not found: {:?} in {:#?}", solution.missing, solution.rows));
            for (&[x, y], &found) in ends.iter().zip(found) {
                worst = worst.max(
                    (to_mm(found) - Point2::new(middle[0] + x * cos - y * sin, middle[1] + x * sin + y * cos)).norm(),
                );
            }
        }
        println!("turned by {degrees} degrees: {} words, the worst end {worst:.2} mm off", solution.found.len());
        assert!(worst < 1.0 && solution.found.len() == 12, "{worst} mm off, with {:?}", solution.found);
        assert!((solution.turn.to_degrees() - degrees).abs() < 0.5);
    }
}

#[test]
fn a_sheet_that_lies_sideways_is_solved() {
    let sheet = Sheet::new(8);
    let upright = gplumb::store::picture::decode(&sheet.picture.to_png().unwrap()).unwrap();
    let solution = puzzle::solve(&image::imageops::rotate270(&upright), &[]).unwrap();
    sheet.assert_solved(&solution, 90.0, [65.0, -55.0], |pixel| Point2::new(pixel.x + 0.5, -pixel.y - 0.5) / 8.0);
}

#[test]
fn a_blank_sheet_is_refused() {
    let error = puzzle::solve(&image::RgbImage::from_pixel(99, 99, [230; 3].into()), &[]).err().unwrap();
    assert!(error.message().contains("nothing is printed"), "{error}");
}

/// The sheet lies on the bed of the example's virtual machine, and `vision scan` photographs it.
#[cfg(feature = "vision")]
fn solve_scanned(seed: u64, degrees: f64) {
    use gplumb::store::bed_map::BedMap;
    use gplumb::store::picture;
    let (bench, sheet) = (crate::support::Bench::new(), Sheet::new(seed));
    sheet.picture.save(&bench.path("sheet.png")).unwrap();
    let own =
        |name| std::fs::read_to_string(crate::support::project("examples/word_search/virtual").join(name)).unwrap();
    bench.write("gplumb.ron", own("gplumb.ron"));
    bench.write("camera.ron", own("camera.ron"));
    bench.write("scene.ron", own("scene.ron").replace("yaw_deg: 4", &format!("yaw_deg: {degrees}")));
    bench.sh("vision scan").ok();
    let scan = picture::load(&bench.path("bed.png")).unwrap();
    let map = BedMap::of_scan(&bench.path("bed.png"), scan.dimensions().into()).unwrap();
    sheet.assert_solved(&puzzle::solve(&scan, &[]).unwrap(), degrees, [72.0, 78.0], |pixel| map.to_mm(pixel));
}

#[test]
#[cfg(feature = "vision")]
fn a_scanned_sheet_is_solved() {
    solve_scanned(0, -5.0);
}

#[test]
#[cfg(feature = "vision")]
#[ignore = "renders and reads six sheets"]
fn sheets_turned_by_up_to_five_degrees_are_solved() {
    (1..).zip([-5.0, -3.0, -1.0, 0.0, 2.5, 5.0]).for_each(|(seed, degrees)| solve_scanned(seed, degrees));
}
