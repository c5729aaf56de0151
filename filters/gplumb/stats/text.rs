//! The report of `gplumb stats`, for people.

use super::springs;
use gplumb::command::report::duration;
use gplumb::gcode::number;
use gplumb::motion::plan::ringing::Prediction;
use gplumb::motion::stats::{Extent, Layer, MoveCounts, Stats, Traffic};

pub fn report(stats: &Stats, overshoot: Option<&Prediction>, lists_layers: bool) -> String {
    let jump = stats.largest_jump.map(|jump| format!("{:.1} mm/s at line {}", jump.mm_per_second, jump.line));
    let distance = &stats.distance;
    let rows = [
        ("Time", Some(time(stats))),
        ("Material", material(stats)),
        ("Bounds", extent(&stats.bounds)),
        ("Head reaches", extent(&stats.travel_bounds)),
        ("Moves", Some(moves(&stats.move_counts))),
        ("Distance", Some(format!("{:.1} mm depositing, {:.1} mm travel", distance.depositing_mm, distance.travel_mm))),
        ("Layers", layers(&stats.layers)),
        ("Largest jump", jump),
        ("Serial line", traffic(&stats.traffic)),
        ("Overshoot", overshoot.map(springs::describe)),
    ];
    let mut lines: Vec<_> = rows.into_iter().filter_map(|(name, text)| Some(format!("{name:<14}{}", text?))).collect();
    lines.extend(feature_table(stats));
    if lists_layers {
        lines.extend(layer_table(&stats.layers));
    }
    lines.join("\n")
}

fn time(stats: &Stats) -> String {
    let note = if stats.untimed_commands > 0 { ", plus heating, homing and other waits of unknown length" } else { "" };
    duration(stats.seconds) + note
}

fn material(stats: &Stats) -> Option<String> {
    let material = &stats.material;
    let volume = material.volume_mm3.map(|volume| format!(" ({:.2} cm³)", volume / 1000.0)).unwrap_or_default();
    let [all, deposited] = [stats.extruded_mm, material.deposited_mm].map(|length| number::text(length, 3));
    let mut text = format!("{all} mm of E{volume}, {deposited} mm of it in the job's beads");
    if material.tools.len() > 1 {
        text.extend(material.tools.iter().map(|tool| format!("; T{} {:.1} mm", tool.tool, tool.extruded_mm)));
    }
    (stats.extruded_mm > 0.0).then_some(text)
}

fn extent(extent: &Extent) -> Option<String> {
    let range = |(axis, name): (usize, char)| {
        Some(format!("{name} {} to {}", number::text(extent.min[axis]?, 3), number::text(extent.max[axis]?, 3)))
    };
    Some("XYZ".chars().enumerate().filter_map(range).collect::<Vec<_>>().join(", ")).filter(|text| !text.is_empty())
}

fn moves(counts: &MoveCounts) -> String {
    let MoveCounts { depositing, travel, extruder_only, arcs, retractions, .. } = counts;
    let total = counts.total();
    format!(
        "{total}: {depositing} depositing, {travel} travel, {extruder_only} of E alone; {arcs} arcs, {retractions} retractions"
    )
}

fn layers(layers: &[Layer]) -> Option<String> {
    let by_time = |a: &&Layer, b: &&Layer| a.seconds.total_cmp(&b.seconds);
    let [quickest, slowest] = [layers.iter().min_by(by_time)?, layers.iter().max_by(by_time)?]
        .map(|layer| format!("{} (layer {})", duration(layer.seconds), layer.layer));
    Some(if layers.len() == 1 { "1".into() } else { format!("{}, from {quickest} to {slowest}", layers.len()) })
}

fn traffic(traffic: &Traffic) -> Option<String> {
    let Traffic { peak_commands_per_second: peak, baud, peak_load, .. } = *traffic;
    let (line, carried) = (traffic.peak_line?, traffic.carried_commands_per_second?);
    let advice = if peak_load > 1.0 { ": too slow, so run `smooth` or raise the baud rate" } else { "" };
    let load = peak_load * 100.0;
    Some(format!("peak {peak} commands/s at line {line}; {baud} baud carries {carried:.0}/s ({load:.0}% used){advice}"))
}

fn feature_table(stats: &Stats) -> Vec<String> {
    let width = stats.features.iter().map(|feature| feature.name.chars().count()).max().unwrap_or(0).max(12);
    let header = format!(
        "\n{:<width$} {:>11} {:>6} {:>9} {:>11} {:>10}",
        "Feature", "Time", "Share", "Moves", "Path mm", "E mm"
    );
    let rows = stats.features.iter().map(|feature| {
        let (time, share) = (duration(feature.seconds), 100.0 * feature.seconds / stats.seconds.max(1e-9));
        let (name, moves, path, e) = (&feature.name, feature.moves, feature.distance_mm, feature.deposited_mm);
        format!("{name:<width$} {time:>11} {share:>5.1}% {moves:>9} {path:>11.1} {e:>10.2}")
    });
    (!stats.features.is_empty()).then_some(header).into_iter().chain(rows).collect()
}

fn layer_table(layers: &[Layer]) -> Vec<String> {
    let header = format!("\n{:>6} {:>9} {:>11} {:>9} {:>10}", "Layer", "Z", "Time", "Moves", "E mm");
    let rows = layers.iter().map(|&Layer { layer, z, seconds, moves, deposited_mm }| {
        let z = z.map_or("-".into(), |z| format!("{z:.3}"));
        format!("{layer:>6} {z:>9} {:>11} {moves:>9} {deposited_mm:>10.2}", duration(seconds))
    });
    std::iter::once(header).chain(rows).collect()
}
