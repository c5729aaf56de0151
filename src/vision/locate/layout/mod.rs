//! The pose of a reference that carries ArUco markers at known places.

mod fit;

use super::placing::{self, Found};
use super::plate::{Shape, Wanted};
use crate::geometry::order::SortByNumber;
use crate::geometry::{Point, Point2, Vector2};
use crate::store::table::Table;
use crate::vision::boards::marker::{Dictionary, Marker};
use crate::vision::camera::{Camera, View, Viewpoint};
use crate::{Error, Result};
use nalgebra::Rotation2;
use std::path::Path;

/// Markers in the reference's frame, each with its top edge towards +Y.
#[derive(Debug, Clone, PartialEq)]
pub struct Layout {
    pub dictionary: Dictionary,
    pub markers: Vec<Placed>,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Placed {
    pub id: u32,
    pub centre: Point2,
    pub side: f64,
}

/// One of the layout's markers in one view.
#[derive(Debug, Clone, Copy)]
struct Seen {
    view: usize,
    placed: Placed,
    marker: Marker,
}

impl Placed {
    /// In the order of [`Marker::corners`].
    pub fn corners(&self) -> [Point2; 4] {
        [[-0.5, 0.5], [0.5, 0.5], [0.5, -0.5], [-0.5, -0.5]].map(|way| self.centre + Vector2::from(way) * self.side)
    }
}

impl Layout {
    /// Reads `id,x,y,side`.
    pub fn load(path: &Path, dictionary: Dictionary) -> Result<Self> {
        let mut markers: Vec<Placed> = Vec::new();
        for row in Table::read(path, &["id", "x", "y", "side"])?.rows() {
            let (id, centre, side) =
                (row.number("id")?, Point2::new(row.number("x")?, row.number("y")?), row.number("side")?);
            if id.fract() != 0.0 || !(0.0..f64::from(dictionary.count())).contains(&id) {
                let last = dictionary.count() - 1;
                return Err(row.error(format!("{dictionary} has ids 0 to {last}, not {id}; check --dictionary")));
            }
            if !(1.0..=1000.0).contains(&side) || centre.coords.amax() > 1e4 {
                return Err(
                    row.error("`side` must be 1 to 1000, and `x` and `y` within 10000; write them in millimetres")
                );
            }
            let placed = Placed { id: id as u32, centre, side };
            if markers.iter().any(|other| other.id == placed.id) {
                return Err(row.error(format!("id {id} is there twice; each marker needs its own")));
            }
            if let Some(other) = markers.iter().find(|other| (other.centre - centre).amax() < (other.side + side) / 2.0)
            {
                return Err(
                    row.error(format!("markers {} and {id} overlap; `x` and `y` are a marker's centre", other.id))
                );
            }
            markers.push(placed);
        }
        Ok(Self { dictionary, markers })
    }

    /// The lowest and the highest corner of the box round the markers.
    pub fn bounds(&self) -> (Point2, Point2) {
        let corners = self.markers.iter().flat_map(Placed::corners);
        corners.fold(([f64::MAX; 2].into(), [f64::MIN; 2].into()), |(low, high), corner| {
            (corner.inf(&low), corner.sup(&high))
        })
    }
}

/// Finds the one reference that carries this layout. `markers` holds what each view shows.
pub fn locate(camera: &Camera, views: &[View], markers: &[Vec<Marker>], layout: &Layout) -> Result<Found> {
    Ok(locate_wanted(camera, views, markers, layout, &Wanted::default())?.remove(0))
}

/// Like [`locate`], with hints. A known shape only becomes the result's outline. There is at least one result.
pub fn locate_wanted(
    camera: &Camera,
    views: &[View],
    markers: &[Vec<Marker>],
    layout: &Layout,
    wanted: &Wanted,
) -> Result<Vec<Found>> {
    placing::check_views(camera, views, wanted.at)?;
    let viewpoints: Vec<Viewpoint> = views.iter().map(|view| camera.at(view.head)).collect();
    let in_layout = |(view, marker): (usize, &Marker)| {
        Some(Seen { view, placed: *layout.markers.iter().find(|placed| placed.id == marker.id)?, marker: *marker })
    };
    let all = markers.iter().enumerate().flat_map(|(view, markers)| markers.iter().map(move |marker| (view, marker)));
    let seen: Vec<Seen> = all.filter_map(in_layout).collect();
    if seen.is_empty() {
        return Err(none_seen(markers, layout));
    }
    let mut groups = by_reference(&viewpoints, seen, layout);
    if let Some(pixel) = wanted.at {
        let distance = |group: &Vec<Seen>| {
            group
                .iter()
                .filter(|seen| seen.view == 0)
                .map(|seen| (seen.marker.centre() - pixel).norm())
                .fold(f64::MAX, f64::min)
        };
        groups.sort_least_first(distance);
        groups.truncate(1);
    }
    if groups.len() > 1 && !wanted.all {
        let count = groups.len();
        return Err(Error::refused(format!(
            "{count} references carry these markers; point at one with --at, or take --all"
        )));
    }
    let finish = |group: &Vec<Seen>| {
        let mut found = fit::solve(views, &viewpoints, group, layout, wanted)?;
        if let Shape::Known(outline) = &wanted.shape {
            (found.size_mm, found.outline) = (super::plate::extent(&outline.corners()).into(), Some(outline.clone()));
        }
        found.vetted(camera)
    };
    let mut all = groups.iter().map(finish).collect::<Result<Vec<_>>>()?;
    placing::sort_in_rows(&mut all);
    Ok(all)
}

fn none_seen(markers: &[Vec<Marker>], layout: &Layout) -> Error {
    let ids: std::collections::BTreeSet<u32> = markers.iter().flatten().map(|marker| marker.id).collect();
    let ids: Vec<String> = ids.iter().take(40).map(u32::to_string).collect();
    Error::refused(match ids.is_empty() {
        true => format!("no {} marker is in view; check --dictionary, the focus and the light", layout.dictionary),
        false => format!("none of the layout's markers is in view; the views show ids {}", ids.join(", ")),
    })
}

/// Sorts the markers by the reference that they are on. Only an id seen twice shows that there are several.
fn by_reference(viewpoints: &[Viewpoint], seen: Vec<Seen>, layout: &Layout) -> Vec<Vec<Seen>> {
    let is_repeat =
        |(index, a): (usize, &Seen)| seen[..index].iter().any(|b| (a.view, a.placed.id) == (b.view, b.placed.id));
    if !seen.iter().enumerate().any(is_repeat) {
        return vec![seen];
    }
    let (low, high) = layout.bounds();
    let mut groups: Vec<(Point2, Vec<Seen>)> = Vec::new();
    for seen in seen {
        let Some(middle) = implied_place(&viewpoints[seen.view], &seen, nalgebra::center(&low, &high)) else {
            continue;
        };
        match groups.iter_mut().find(|(place, _)| (*place - middle).norm() < (high - low).min() / 2.0) {
            Some((_, group)) => group.push(seen),
            None => groups.push((middle, vec![seen])),
        }
    }
    groups.into_iter().map(|(_, group)| group).collect()
}

/// Where one marker puts a point of its reference, if that lies about level.
fn implied_place(viewpoint: &Viewpoint, seen: &Seen, point: Point2) -> Option<Point2> {
    let corners = seen.placed.corners().into_iter().zip(seen.marker.corners);
    let pose = viewpoint.to_printer * placing::plane_to_camera(&viewpoint.lens, corners)?;
    let centre = pose * Point::from(seen.placed.centre.coords.push(0.0));
    Some(centre.xy() + Rotation2::new(placing::numbers(&pose)[5]) * (point - seen.placed.centre))
}
