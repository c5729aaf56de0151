//! Time against overshoot: a panel for each planner and kind of motion.

use super::findings::Findings;
use gplumb::draw::canvas::{Canvas, Colour};
use gplumb::draw::chart::{self, Panel, Scale, Series, Style};
use gplumb::motion::plan::kind::MotionKind;
use gplumb::motion::plan::tune::Trial;
use gplumb::motion::plan::tune::measured::Trials;

pub fn time_against_overshoot(trials: &Trials, findings: &Findings) -> Canvas {
    let limit = findings.max_overshoot;
    let planned = MotionKind::ALL
        .map(|kind| panel(&format!("{kind}, jerk-limited"), &trials.plan[kind], findings.plan[kind], limit));
    let stock = MotionKind::ALL.map(|kind| {
        let chosen = findings.firmware.as_ref().and_then(|choice| choice.kinds[kind]);
        panel(&format!("{kind}, stock firmware"), &trials.firmware[kind], chosen, limit)
    });
    let columns = planned.iter().flatten().count().max(stock.iter().flatten().count());
    let panels: Vec<_> = planned.into_iter().chain(stock).flatten().collect();
    chart::chart("Time against overshoot", &panels, columns.max(2), [440.0, 360.0])
}

fn panel<S>(title: &str, trials: &[Trial<S>], chosen: Option<Trial<S>>, limit: f64) -> Option<Panel> {
    let point = |trial: &Trial<S>| [trial.overshoot, trial.seconds];
    let label = format!("{} overshoot, mm", trials.first()?.source.name());
    let mut points: Vec<_> = trials.iter().map(point).collect();
    points.sort_by(|a, b| a[0].total_cmp(&b[0]));
    let series = vec![
        Series::new("a setting", Colour::SERIES[5], Style::Dots, points.iter().copied()),
        Series::new("fastest at each overshoot", Colour::SERIES[0], Style::Line, front(&points)),
        Series::new("limit", Colour::INK, Style::Upright, [[limit, 0.0]]),
        Series::new("chosen", Colour::SERIES[1], Style::Rings, chosen.as_ref().map(point)),
    ];
    let scale = if points[0][0] > 0.0 { Scale::Logarithmic } else { Scale::Linear };
    Some(Panel { scales: [scale, Scale::Logarithmic], ..Panel::new(title, [&label, "seconds"], series) })
}

/// The staircase under points that are in the order of X.
fn front(points: &[[f64; 2]]) -> Vec<[f64; 2]> {
    let mut stairs: Vec<[f64; 2]> = Vec::new();
    for &[x, y] in points {
        match stairs.last().copied() {
            Some([_, lowest]) if y < lowest => stairs.extend([[x, lowest], [x, y]]),
            Some(_) => {}
            None => stairs.push([x, y]),
        }
    }
    stairs
}
