//! Calibrating an arm by its camera: look, fit, apply, home, and again until nothing changes.

use super::camera_fit::{CornerView, Model, Stance, Tie};
use super::{Config, points};
use crate::geometry::{Point2, Vector, Vector2};
use crate::vision::calibrate::crosses;
use crate::vision::calibrate::survey::Detector;
use crate::vision::camera::{Lens, View};
use crate::vision::rig::Rig;
use crate::{Error, Result};

pub const FEWEST_PLACES: usize = 5;
const MOST_ROUNDS: usize = 6;

/// Converged, once a round moves the nozzle by less than this at every place.
const SETTLED_MM: f64 = 0.1;

/// How far from its place a cross may land while the distal link is still wrong.
const CROSS_RADIUS_MM: f64 = 55.0;

/// How far two crosses may disagree about the nozzle.
const WORST_TIE_MM: f64 = 0.5;

/// What shows where the nozzle is.
pub enum Nozzle {
    /// One cross is drawn in the first round, and one in the second to check it.
    Crosses([Point2; 2]),
    /// The position shown, under the starting line, while the nozzle was on a known point.
    Touch { shown: Point2, actual: Point2 },
}

impl Nozzle {
    pub fn crosses_about(middle: Point2) -> Self {
        Nozzle::Crosses([-10.0, 10.0].map(|right| middle + Vector2::x() * right))
    }
}

pub struct Task<'a> {
    pub start: Config,
    /// The points of the bed to look at.
    pub places: Vec<Point2>,
    /// Gives corners with their places on the bed.
    pub detect: Detector<'a>,
    pub lens: Option<Lens>,
    pub nozzle: Nozzle,
}

/// What one round found.
#[derive(Debug, Clone)]
pub struct Round {
    pub config: Config,
    pub views: usize,
    /// The greatest error of the line that was in force, at the places looked at.
    pub correction_mm: f64,
    pub rms_mm: f64,
    /// From the nozzle to the lens: along the distal link, to its left, and up.
    pub camera_offset: Vector,
}

/// One round's machine and what is known of it.
struct Visit<'a> {
    rig: &'a mut Rig,
    config: &'a Config,
    model: Option<Model>,
}

impl Visit<'_> {
    fn stance(&self, shown: Point2) -> Option<Stance> {
        let head = shown.coords.push(self.rig.settings.height).into();
        self.config.joints(self.rig.start_of_approach(head).xy()).filter(|_| self.rig.view_reach.holds(head))?;
        Some(Stance { joints: self.config.joints(shown)?, z: head.z })
    }

    /// The position to send the arm to, so that `place` is near the middle of the picture.
    fn aim(&self, place: Point2) -> Option<Point2> {
        let mut shown = self.stance(place).map(|_| place)?;
        for _ in 0..4 {
            let Some(gaze) = self.model.and_then(|model| model.gaze(self.stance(shown)?)) else { break };
            let steps = [1.0, 0.5].map(|share| shown + (place - gaze) * share);
            shown = steps.into_iter().find(|&step| self.stance(step).is_some()).unwrap_or(shown);
        }
        Some(shown)
    }

    fn view(&mut self, place: Point2) -> Result<Option<(View, Stance)>> {
        let Some(shown) = self.aim(place) else { return Ok(None) };
        let view = self.rig.view(shown.coords.push(self.rig.settings.height).into())?;
        Ok(self.stance(view.head.xy()).map(|stance| (view, stance)))
    }

    fn look_at_all(&mut self, task: &Task<'_>) -> Result<Vec<CornerView>> {
        let mut looks = Vec::new();
        for &place in &task.places {
            if let Some((view, stance)) = self.view(place)? {
                let corners = (task.detect)(&view.picture)?;
                looks.extend((corners.len() >= 4).then_some(CornerView { stance, corners }));
            }
        }
        // Once the camera's place is known the aim improves, so the first round may see one fewer.
        if looks.len() < FEWEST_PLACES - usize::from(self.model.is_none()) {
            return Err(Error::refused(format!(
                "only {} of {} places showed a marker, and {FEWEST_PLACES} are needed; check that the arm reaches \
                 them and that --dictionary is right, or raise --height to see more",
                looks.len(),
                task.places.len()
            )));
        }
        Ok(looks)
    }

    fn draw_cross(&mut self, model: &Model, place: Point2) -> Result<Tie> {
        let at = format!("X{:.0} Y{:.0}", place.x, place.y);
        let out_of_reach = || Error::refused(format!("the arm cannot draw a cross at {at}; move it with --cross-at"));
        let lines = crosses::lines(&[place]);
        let reaches_all = lines.iter().flatten().all(|&end| self.config.joints(end).is_some());
        let drawn = self.config.joints(place).filter(|_| reaches_all).ok_or_else(out_of_reach)?;
        let expected = model.arm.nozzle(drawn);
        let (before, seen_from) = self.view(expected)?.ok_or_else(out_of_reach)?;
        self.rig.draw(&lines)?;
        let after = self.rig.view(before.head)?;
        let viewpoint = model.viewpoint(seen_from);
        let found = crosses::find(viewpoint, &before.picture, &after.picture, expected, CROSS_RADIUS_MM)?;
        let pixel = if let [only] = found[..] { viewpoint.project(only.coords.push(0.0).into()) } else { None };
        pixel.map(|pixel| Tie::Cross { drawn, seen_from, pixel }).ok_or_else(|| {
            Error::refused(format!(
                "no cross shows near {at}; check that the profile's `tool` marks the paper there, or give --touch"
            ))
        })
    }
}

/// Sets the line and homes, since the homing angles count only from then on.
fn apply(rig: &mut Rig, config: &Config) -> Result<()> {
    rig.command("M400")?;
    rig.command(&config.to_string())?;
    rig.home()
}

/// Leaves the arm homed under the last round's line. On failure the starting line is put back.
pub fn calibrate(rig: &mut Rig, task: &Task<'_>, mut tell: impl FnMut(&Round)) -> Result<Vec<Round>> {
    if task.places.len() < FEWEST_PLACES || points::in_a_line(&task.places) {
        return Err(Error::refused(format!(
            "it takes {FEWEST_PLACES} or more markers, spread over the bed and not in a line"
        )));
    }
    let rounds = repeat(rig, task, &mut tell);
    if rounds.is_err() {
        // The first failure is the one to report, and a halted machine refuses this too.
        let _ = apply(rig, &task.start);
    }
    rounds
}

fn repeat(rig: &mut Rig, task: &Task<'_>, tell: &mut dyn FnMut(&Round)) -> Result<Vec<Round>> {
    let mut config = task.start.clone();
    let mut known = None;
    let mut rounds = Vec::new();
    let mut ties = Vec::new();
    if let Nozzle::Touch { shown, actual } = task.nozzle {
        let joints =
            config.joints(shown).ok_or_else(|| Error::refused("the arm cannot reach the position in --touch"))?;
        ties.push(Tie::Touch { joints, actual });
    }
    apply(rig, &config)?;
    while rounds.len() < MOST_ROUNDS {
        let size = rig.picture_size();
        let mut visit = Visit { rig, config: &config, model: known };
        let looks = visit.look_at_all(task)?;
        let guess = known.or_else(|| looks.iter().find_map(|look| Model::guess(config.arm, look, task.lens, size)));
        let (mut model, mut rms_mm) =
            guess.ok_or_else(|| Error::refused("no view shows a whole marker"))?.fit(&looks, &ties)?;
        if let Nozzle::Crosses(places) = &task.nozzle
            && let Some(&place) = places.get(rounds.len())
        {
            visit.model = Some(model);
            ties.push(visit.draw_cross(&model, place)?);
            (model, rms_mm) = model.fit(&looks, &ties)?;
        }
        check_ties(&model, &ties)?;
        let moved =
            |look: &CornerView| (model.arm.nozzle(look.stance.joints) - config.arm.nozzle(look.stance.joints)).norm();
        let correction_mm = looks.iter().map(moved).fold(0.0, f64::max);
        // Read back from its text, so that we believe just what the firmware does.
        config = config.with(model.arm).to_string().parse()?;
        known = Some(model);
        apply(rig, &config)?;
        let round =
            Round { config: config.clone(), views: looks.len(), correction_mm, rms_mm, camera_offset: model.offset };
        tell(&round);
        rounds.push(round);
        if correction_mm < SETTLED_MM && rounds.len() > 1 {
            return Ok(rounds);
        }
    }
    Err(Error::refused(format!(
        "the arm did not settle in {MOST_ROUNDS} rounds; check that it homes to the same place each time and that \
         the camera is fixed firmly"
    )))
}

fn check_ties(model: &Model, ties: &[Tie]) -> Result<()> {
    let worst = ties.iter().map(|tie| model.tie_miss(tie)).map(|miss| miss.norm()).fold(0.0, f64::max);
    if worst > WORST_TIE_MM {
        return Err(Error::refused(format!(
            "the crosses disagree about the nozzle's place by {worst:.2} mm; check the tool for play and the paper for slip"
        )));
    }
    Ok(())
}
