//! The live half of `vision locate`: a pair of views where the reference should be, or a search of the whole bed.

use crate::capture::live::{self, LiveArgs};
use crate::detect;
use crate::locate::reference::Description;
use gplumb::command::report;
use gplumb::geometry::{Point, Point2, Vector2, polygon};
use gplumb::sim::scene::Scene;
use gplumb::store::bed_map::BedMap;
use gplumb::store::pose::Outline;
use gplumb::store::profile::Profile;
use gplumb::vision::camera::{Camera, View};
use gplumb::vision::locate::layout::Layout;
use gplumb::vision::locate::placing;
use gplumb::vision::locate::plate::{self, Candidate, FLAT_MM, Found, RIVAL_SHARE, Shape, Survey, TopFace, Wanted};
use gplumb::vision::rig::{Reach, Rig, aim};
use gplumb::vision::scan::stitch;
use gplumb::{Error, Result};
use std::path::PathBuf;

#[derive(Debug, Clone, clap::Args)]
pub struct SearchArgs {
    /// Scan the whole bed for the reference, and then take close views of it
    ///
    /// Without it, the bed is searched only if the reference is not in the middle and nothing says where to look.
    #[arg(long, conflicts_with_all = ["views", "at", "look_at"])]
    search: bool,

    /// Keep the views that it takes of the reference in this folder
    #[arg(long, value_name = "DIR", conflicts_with = "views", value_hint = clap::ValueHint::DirPath)]
    save_views: Option<PathBuf>,

    #[command(flatten)]
    live: LiveArgs,
}

/// The scan reaches this far past the bed, for a plate at its edge.
const OVERHANG_MM: f64 = 10.0;

/// Smaller patches are crumbs, unless the size is given.
const SMALLEST_MM2: f64 = 120.0;

/// How many patches get close views, without and with `--all`.
const MOST_SPOTS: [usize; 2] = [8, 100];

/// Takes views and finds the reference in them. The port is free again when it returns.
pub fn locate(
    args: &SearchArgs,
    profile: Profile,
    camera: &Camera,
    description: &Description,
) -> Result<(Vec<View>, Survey)> {
    let profile = args.live.apply(profile)?;
    args.live.require_camera(&profile)?;
    let area = aim::bed_area(&profile);
    if args.search && area.is_none() {
        return Err(Error::usage("--search needs a profile with a `bed`; `gplumb init` writes one"));
    }
    let area = area.filter(|_| args.search || (profile.camera.look_at.is_none() && description.wanted.at.is_none()));
    let target = aim::target(&profile)?;
    let mut rig = args.live.open(&profile, Some(camera.lens), Scene::default)?;
    let mut search = Search { rig: &mut rig, profile: &profile, camera, description };
    let keep = |views: &[View]| {
        args.save_views.iter().try_for_each(|folder| crate::capture::save(views, folder, "png").map(drop))
    };
    // Every reference on the bed is more than those in the middle.
    if area.is_none() || !(args.search || description.wanted.all) {
        let (views, survey) = search.look_at(target, &profile, |_| description.clone())?;
        keep(&views)?;
        match (&survey.found, area) {
            (Err(error), Some(_)) => {
                report::say(format_args!("searching the bed, since its middle gave no pose ({error})"))
            }
            _ => return Ok((views, survey)),
        }
    }
    let (views, survey) = search.run(area.unwrap_or_default())?;
    if survey.found.is_ok() {
        keep(&views)?;
    }
    Ok((views, survey))
}

/// Whether more views may mend a result: a raised thing gave no pose, or its heights are rough.
fn wants_more_views(survey: &Survey) -> bool {
    /// Two views measure a cookie a little better than this.
    const ROUGH_MM: f64 = 0.14;
    let is_rough = |found: &Found| matches!(found.top, TopFace::Measured { .. }) && found.uncertainty.z_mm > ROUGH_MM;
    match &survey.found {
        Ok(found) => found.iter().any(is_rough),
        Err(_) => survey.passed_over.iter().any(|candidate| candidate.is_raised),
    }
}

/// A place that may hold the reference.
struct Spot {
    /// A point on it, or the reference's origin.
    on: Point2,
    outline: Vec<Point2>,
}

impl Spot {
    fn area(&self) -> f64 {
        polygon::signed_area(&self.outline).abs()
    }

    /// The middle of its box, and the distance from there to its farthest corner.
    fn circle(&self) -> (Point2, f64) {
        let (low, high) = self.outline.iter().fold((self.on, self.on), |(low, high), at| (low.inf(at), high.sup(at)));
        let middle = nalgebra::center(&low, &high);
        (middle, self.outline.iter().map(|at| (at - middle).norm()).fold(0.0, f64::max))
    }
}

struct Hit {
    found: Found,
    views: Vec<View>,
}

/// A spot that gave no pose.
struct Miss {
    spot: Spot,
    why: Error,
    views: Vec<View>,
    passed_over: Vec<Candidate>,
}

impl Miss {
    fn trouble(&self) -> String {
        format!("the thing at {} gave no pose: {}", at(self.spot.on), self.why.message())
    }

    /// Whether there is more there than the bed's own print.
    fn is_thing(&self) -> bool {
        self.passed_over.is_empty() || self.passed_over.iter().any(|candidate| candidate.is_raised)
    }
}

impl Hit {
    fn area(&self) -> f64 {
        let of_box = self.found.size_mm[0] * self.found.size_mm[1];
        self.found.outline.as_ref().map_or(of_box, |outline| polygon::signed_area(&outline.corners()).abs())
    }

    fn is_raised(&self) -> bool {
        self.found.origin().z > FLAT_MM
    }

    fn covers(&self, point: Point2) -> bool {
        let local = (self.found.to_printer.inverse() * Point::new(point.x, point.y, self.found.origin().z)).xy();
        self.found.outline.as_ref().is_some_and(|outline| polygon::contains(&outline.corners(), local))
    }
}

fn at(point: Point2) -> String {
    format!("{:.0},{:.0}", point.x, point.y)
}

struct Search<'a> {
    rig: &'a mut Rig,
    profile: &'a Profile,
    camera: &'a Camera,
    description: &'a Description,
}

impl Search<'_> {
    /// Takes a pair of views of a point, and three across them if those are not enough.
    fn look_at(
        &mut self,
        target: Point2,
        profile: &Profile,
        description: impl Fn(&View) -> Description,
    ) -> Result<(Vec<View>, Survey)> {
        let pair = aim::row(Some(self.camera), profile, target, 2)?;
        let mut views = live::take(self.rig, &pair)?;
        let description = description(&views[0]);
        let first = description.survey(self.camera, &views);
        if !wants_more_views(&first) {
            return Ok((views, first));
        }
        views.extend(live::take(self.rig, &aim::across(profile, [pair[0], pair[1]]))?);
        let second = description.survey(self.camera, &views);
        if second.found.is_ok() {
            return Ok((views, second));
        }
        views.truncate(pair.len());
        Ok((views, first))
    }

    fn run(&mut self, (min, max): (Point2, Point2)) -> Result<(Vec<View>, Survey)> {
        let tiles = live::take(self.rig, &aim::grid(self.camera, self.profile, (min, max), 0.0)?)?;
        let spots = match &self.description.layout {
            Some(layout) => self.marked_spots(&tiles, layout)?,
            None => self.patches(&tiles, min - Vector2::repeat(OVERHANG_MM), max + Vector2::repeat(OVERHANG_MM))?,
        };
        let (mut hits, mut misses) = (Vec::<Hit>::new(), Vec::new());
        for spot in spots.into_iter().take(MOST_SPOTS[usize::from(self.description.wanted.all)]) {
            let outdone = |hit: &Hit| !self.description.wanted.all && spot.area() < 0.5 * RIVAL_SHARE * hit.area();
            if hits.iter().any(|hit| hit.is_raised() && (hit.covers(spot.on) || outdone(hit))) {
                continue;
            }
            match self.look_closely(spot)? {
                Ok(hit) if hits.iter().any(|other| (other.found.origin() - hit.found.origin()).norm() < 2.0) => {}
                Ok(hit) => hits.push(hit),
                Err(miss) => misses.push(*miss),
            }
        }
        if hits.iter().any(Hit::is_raised) {
            hits.retain(Hit::is_raised);
        }
        // A patch that takes in a reference is its shadow, or the sheet under it.
        misses.retain(|miss| !hits.iter().any(|hit| polygon::contains(&miss.spot.outline, hit.found.origin().xy())));
        misses.retain(Miss::is_thing);
        misses.sort_by(|a, b| b.spot.area().total_cmp(&a.spot.area()));
        hits.sort_by(|a, b| b.area().total_cmp(&a.area()));
        let found = self.choose(&hits, &misses);
        let is_taken = |hit: &Hit| {
            found.as_ref().map_or(true, |found| found.iter().any(|found| found.origin() == hit.found.origin()))
        };
        let mut views: Vec<View> = hits.into_iter().filter(is_taken).flat_map(|hit| hit.views).collect();
        let mut passed_over = Vec::new();
        for miss in misses {
            passed_over.extend(miss.passed_over);
            views.extend(miss.views.into_iter().filter(|_| found.is_err()));
        }
        Ok((if views.is_empty() { tiles } else { views }, Survey { found, passed_over }))
    }

    /// What neighbouring tiles show to stand above the bed, whatever its colour. Parts of one thing are joined.
    fn raised_spots(&self, tiles: &[View]) -> Vec<Spot> {
        let mut outlines: Vec<Vec<Point2>> = Vec::new();
        for pair in tiles.windows(2) {
            for mut outline in plate::raised_outlines(self.camera, [&pair[0], &pair[1]]) {
                let overlaps = |a: &[Point2], b: &[Point2]| polygon::contains(a, polygon::centroid(b));
                let parts: Vec<_> =
                    outlines.extract_if(.., |other| overlaps(other, &outline) || overlaps(&outline, other)).collect();
                outline.extend(parts.concat());
                outlines.push(polygon::convex_hull(&outline));
            }
        }
        let mut spots: Vec<Spot> =
            outlines.into_iter().map(|outline| Spot { on: polygon::centroid(&outline), outline }).collect();
        spots.sort_by(|a, b| b.area().total_cmp(&a.area()));
        spots
    }

    /// What stands above the bed, and then what stands out in a scan, largest first.
    fn patches(&self, tiles: &[View], min: Point2, max: Point2) -> Result<Vec<Spot>> {
        let map = BedMap::covering(min, max, (max - min).max() / 480.0, 0.0);
        let scan = stitch::stitch(self.camera, tiles, map, self.profile.camera.hot_end_radius)?.with_unseen_as_bed();
        let sizes = match &self.description.wanted.shape {
            Shape::Known(outline) => [0.5, 2.5].map(|share| share * polygon::signed_area(&outline.corners()).abs()),
            _ => [SMALLEST_MM2, 0.6 * (max - min).product()],
        };
        let mut spots = self.raised_spots(tiles);
        spots.retain(|spot| (sizes[0]..sizes[1]).contains(&spot.area()));
        for blob in plate::blobs(&scan.picture, self.description.wanted.colour.as_ref()) {
            let (centre, outline): (_, Vec<_>) =
                (map.to_mm(blob.centre), blob.outline.iter().map(|&at| map.to_mm(at)).collect());
            // The centre of a bent shape may lie off it.
            let inner = outline.iter().step_by(4).map(|edge| edge.lerp(&centre, 0.3)).chain([centre]);
            let depth = |point: &Point2| polygon::signed_distance(&outline, *point);
            let spot = Spot { on: inner.min_by(|a, b| depth(a).total_cmp(&depth(b))).unwrap_or(centre), outline };
            let is_repeat =
                |other: &Spot| (other.circle().0 - spot.circle().0).norm() < 4.0 && spot.area() > 0.7 * other.area();
            if (sizes[0]..sizes[1]).contains(&spot.area()) && !spots.iter().any(is_repeat) {
                spots.push(spot);
            }
        }
        Ok(spots)
    }

    /// Where each marker seen says that its layout lies.
    fn marked_spots(&self, tiles: &[View], layout: &Layout) -> Result<Vec<Spot>> {
        let ((low, high), mut spots) = (layout.bounds(), Vec::<Spot>::new());
        for tile in tiles {
            let on_bed = |pixel| self.camera.at(tile.head).on_level(pixel, 0.0).map(|point| point.xy());
            for marker in detect::markers(&tile.picture, layout.dictionary)? {
                let placed = layout.markers.iter().find(|placed| placed.id == marker.id);
                let (Some(placed), Some(left), Some(right)) =
                    (placed, on_bed(marker.corners[0]), on_bed(marker.corners[1]))
                else {
                    continue;
                };
                let turn = nalgebra::Rotation2::rotation_between(&Vector2::x(), &(right - left));
                let to_bed = |point: Point2| left + turn * (point - placed.corners()[0]);
                let outline = [low, Point2::new(high.x, low.y), high, Point2::new(low.x, high.y)].map(to_bed).to_vec();
                let on = to_bed(nalgebra::center(&low, &high));
                if !spots.iter().any(|spot| polygon::contains(&spot.outline, on)) {
                    spots.push(Spot { on, outline });
                }
            }
        }
        Ok(spots)
    }

    /// The outer error is the machine's; the inner one says why the spot is not the reference.
    fn look_closely(&mut self, spot: Spot) -> Result<Result<Hit, Box<Miss>>> {
        let ((middle, radius), mut profile) = (spot.circle(), self.profile.clone());
        let wanted = aim::height_to_see(self.camera, &profile.camera, radius);
        profile.camera.height = Reach::for_views(&profile).nearest(Point::new(middle.x, middle.y, wanted)).z;
        let (camera, description) = (self.camera, self.description);
        let pixel = |first: &View| camera.at(first.head).sees(spot.on.coords.push(0.0).into());
        let pointed_at = |first: &View| Description {
            wanted: Wanted { all: false, at: pixel(first), ..description.wanted.clone() },
            ..description.clone()
        };
        let (views, Survey { found, passed_over }) = self.look_at(middle, &profile, pointed_at)?;
        let found = pixel(&views[0]).map_or_else(|| Err(Error::refused("the camera cannot get over it")), |_| found);
        Ok(match found {
            Ok(mut found) => Ok(Hit { found: found.swap_remove(0), views }),
            Err(why) => Err(Box::new(Miss { spot, why, views, passed_over })),
        })
    }

    fn choose(&self, hits: &[Hit], misses: &[Miss]) -> Result<Vec<Found>> {
        let wanted = &self.description.wanted;
        let is_rectangle = |hit: &&Hit| matches!(hit.found.outline, Some(Outline::Rectangle { .. }));
        let mut hits: Vec<&Hit> = hits.iter().collect();
        if wanted.shape == Shape::Auto && !wanted.all && hits.iter().any(is_rectangle) {
            hits.retain(is_rectangle);
        }
        let Some(best) = hits.first() else {
            let why = misses.first().map_or_else(|| "no reference shows anywhere on the bed".into(), Miss::trouble);
            return Err(Error::refused(why));
        };
        let is_described = self.description.layout.is_some() || matches!(wanted.shape, Shape::Known(_));
        for miss in misses.iter().filter(|miss| miss.spot.area() > RIVAL_SHARE * best.area()) {
            if !wanted.all && !is_described && miss.spot.area() > 1.3 * best.area() {
                let smaller = at(best.found.origin().xy());
                return Err(Error::refused(format!(
                    "{}. For the smaller one, give --look-at {smaller}",
                    miss.trouble()
                )));
            }
            report::warn(miss.trouble());
        }
        if wanted.all {
            let mut all: Vec<Found> = hits.iter().map(|hit| hit.found.clone()).collect();
            placing::sort_in_rows(&mut all);
            return Ok(all);
        }
        if let Some(second) = hits.get(1).filter(|second| second.area() > RIVAL_SHARE * best.area()) {
            let [first, second] = [best, second].map(|hit| at(hit.found.origin().xy()));
            return Err(Error::refused(format!(
                "two references are equally likely, at {first} and at {second}; choose one with --look-at, or take both with --all"
            )));
        }
        Ok(vec![best.found.clone()])
    }
}
