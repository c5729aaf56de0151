//! OpenCV's ArUco calls, in a form that builds from version 4.6 to 5.
//!
//! Version 4.7 moved the dictionaries from `aruco` to `objdetect`, and returns them bare instead of behind a
//! pointer. The glob imports find them in either place, and [`IntoFamily`] evens out the pointer. Version 5 has no
//! `aruco`, and finds markers with a detector.

use super::failed;
use gplumb::geometry::Point2;
use gplumb::vision::boards::marker::{self, Marker};
use gplumb::{Error, Result};
use opencv::core::{Mat, Point2f, Vector};
#[allow(unused_imports)]
use opencv::objdetect::*;
use opencv::prelude::*;

type Outlines = Vector<Vector<Point2f>>;

opencv::not_opencv_branch_5! {
    use opencv::aruco::*;
    use opencv::core::Ptr;

    type Family = Ptr<Dictionary>;

    impl IntoFamily for Dictionary {
        fn into_family(self) -> Family {
            Ptr::new(self)
        }
    }

    fn find(grey: &Mat, family: &Family, outlines: &mut Outlines, ids: &mut Vector<i32>) -> opencv::Result<()> {
        detect_markers_def(grey, family, outlines, ids)
    }
}

opencv::opencv_branch_5! {
    type Family = Dictionary;

    fn find(grey: &Mat, family: &Family, outlines: &mut Outlines, ids: &mut Vector<i32>) -> opencv::Result<()> {
        let detector = ArucoDetector::new(family, &DetectorParameters::default()?, RefineParameters::new_def()?)?;
        detector.detect_markers_def(grey, outlines, ids)
    }
}

trait IntoFamily {
    fn into_family(self) -> Family;
}

impl IntoFamily for Family {
    fn into_family(self) -> Family {
        self
    }
}

fn open(dictionary: marker::Dictionary) -> Result<Family> {
    Ok(get_predefined_dictionary_i32(dictionary.opencv_number()).map_err(failed)?.into_family())
}

/// The markers in a grey picture in the order of their ids, with corners right to a pixel or two.
pub fn detect(grey: &Mat, dictionary: marker::Dictionary) -> Result<Vec<Marker>> {
    let mut outlines = Outlines::new();
    let mut ids = Vector::<i32>::new();
    find(grey, &open(dictionary)?, &mut outlines, &mut ids).map_err(failed)?;
    let found = ids.iter().zip(outlines).filter_map(|(id, outline)| {
        let corners: [Point2f; 4] = outline.as_slice().try_into().ok()?;
        Some(Marker { id: id as u32, corners: corners.map(|at| Point2::new(at.x.into(), at.y.into())) })
    });
    let mut markers: Vec<Marker> = found.collect();
    markers.sort_by_key(|marker| marker.id);
    Ok(markers)
}

/// A marker's cells row by row, with its border; true is white.
pub fn cells(dictionary: marker::Dictionary, id: u32) -> Result<Vec<Vec<bool>>> {
    if id >= dictionary.count() {
        let last = dictionary.count() - 1;
        return Err(Error::refused(format!(
            "{dictionary} has ids 0 to {last}, not {id}; choose a larger --dictionary"
        )));
    }
    // A row holds the marker's four turns one after the other. The last byte of each is filled from its low end.
    let packed = open(dictionary)?.bytes_list().row(id as i32).and_then(|row| row.try_clone()).map_err(failed)?;
    let bytes = packed.data_bytes().map_err(failed)?;
    let side = dictionary.cells() - 2;
    let bit = |index: usize| bytes[index / 8] >> ((side * side - index / 8 * 8).min(8) - 1 - index % 8) & 1 == 1;
    let inside = |index: usize| (1..=side).contains(&index);
    let cell = |row, column| inside(row) && inside(column) && bit((row - 1) * side + column - 1);
    Ok((0..side + 2).map(|row| (0..side + 2).map(|column| cell(row, column)).collect()).collect())
}
