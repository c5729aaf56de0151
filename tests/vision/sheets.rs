//! The printable sheets, drawn by another program and measured.

use crate::support::{Bench, project};
use gplumb::geometry::{Point2, Vector2};
use gplumb::store::picture::{self, Picture};
use gplumb::vision::boards::charuco::Board;
use gplumb::vision::boards::marker::{Dictionary, Marker};
use opencv::core::Mat;
use opencv::prelude::*;
use resvg::{tiny_skia, usvg};

const PIXELS_PER_MM: f64 = 6.0;

fn print(svg: &str) -> Picture {
    let tree = usvg::Tree::from_str(svg, &usvg::Options::default(), &Default::default()).unwrap();
    let scale = PIXELS_PER_MM as f32 * 25.4 / 96.0;
    let [width, height] = [tree.size().width(), tree.size().height()].map(|side| (side * scale).round() as u32);
    let mut page = tiny_skia::Pixmap::new(width, height).unwrap();
    resvg::render(&tree, tiny_skia::Transform::from_scale(scale, scale), &mut page.as_mut());
    Picture::from_vec(width, height, page.data().chunks(4).flat_map(|pixel| &pixel[..3]).copied().collect()).unwrap()
}

fn markers(page: &Picture, dictionary: Dictionary) -> Vec<Marker> {
    let grey = picture::grey(page);
    let grey = Mat::new_rows_cols_with_data(grey.height() as i32, grey.width() as i32, grey.as_raw()).unwrap();
    crate::aruco::detect(&grey.try_clone().unwrap(), dictionary).unwrap()
}

#[test]
fn the_charuco_sheet_is_true_to_scale_on_a4() {
    let page = print(&Bench::new().sh("vision board").ok().stdout);
    assert_eq!(page.dimensions(), (1260, 1782));
    let corners = Board::default().corners(&page, &markers(&page, Dictionary::default()));
    assert_eq!(corners.len(), 48);
    let diagonal = (corners[47].pixel - corners[0].pixel) / PIXELS_PER_MM;
    assert!((diagonal - Vector2::new(70.0, 50.0)).norm() < 0.02, "{diagonal}");
}

#[test]
fn markers_of_every_size_are_printed_upright_in_their_places() {
    let bench = Bench::new();
    bench.write("layout.csv", "id,x,y,side\n3,-30,20,20\n21,30,-10,20\n");
    for dictionary in ["4x4_50", "5x5_100", "6x6_250", "7x7_50"] {
        let page = print(
            &bench.sh(&format!("vision board --markers layout.csv --paper a5 --dictionary {dictionary}")).ok().stdout,
        );
        let [first, second] = markers(&page, dictionary.parse().unwrap())[..] else { panic!("{dictionary}") };
        let is_apart =
            |from: Point2, to: Point2, mm: [f64; 2]| ((to - from) / PIXELS_PER_MM - Vector2::from(mm)).norm() < 0.4;
        assert_eq!([first.id, second.id], [3, 21]);
        assert!(
            is_apart(first.centre(), second.centre(), [60.0, 30.0])
                && is_apart(first.corners[0], first.corners[1], [20.0, 0.0])
        );
    }
}

#[test]
fn the_pdf_is_indexed_rightly_and_too_large_a_board_is_refused() {
    let bench = Bench::new();
    bench.sh("vision board --paper letter -o board.pdf").ok();
    let pdf = bench.read("board.pdf");
    assert!(pdf.contains("/MediaBox [0 0 612 792]"));
    let index: usize = pdf.lines().rev().nth(1).unwrap().parse().unwrap();
    for (number, entry) in (1..=5).zip(pdf[index..].strip_prefix("xref\n").unwrap().lines().skip(2)) {
        assert!(pdf[entry[..10].parse().unwrap()..].starts_with(&format!("{number} 0 obj")));
    }
    bench.sh("vision board --square 40").refused("--paper");
    bench.sh("vision board --charuco 12x10").failed(2, "--dictionary");
}

#[test]
fn the_shipped_sheets_are_what_the_command_writes() {
    let bench = Bench::new();
    for (name, flags) in [
        ("charuco", ""),
        ("chessboard", "--chessboard 9x6"),
        ("markers", "--markers \"$PROJECT/calibration/markers.csv\""),
    ] {
        for file in ["pdf", "svg"].map(|end| format!("{name}.{end}")) {
            bench.sh(&format!("vision board {flags} -o {file}")).ok();
            assert_eq!(
                bench.read(&file),
                std::fs::read_to_string(project("calibration").join(&file)).unwrap(),
                "{file}"
            );
        }
    }
}
