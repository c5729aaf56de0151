//! A command's man pages: clap_mangen's sections, and ours for examples and exit codes.

use crate::Result;
use crate::store::atomic;
use clap::Command;
use clap_mangen::Man;
use std::path::Path;

/// A fixed date keeps the pages the same from one build to the next.
const DATE: &str = "December 20, 2026";

/// mandoc warns of longer lines of text.
const WIDTH: usize = 78;

const CLOSING: &str = ".SH \"EXIT STATUS\"\n0 on success, 1 when the input is refused or the run fails, 2 for wrong usage.\n\
    .SH \"SEE ALSO\"\n.BR gplumb.ron (5),\n.BR gplumb (7)\n";

pub fn write_pages(command: Command, folder: &Path) -> Result<()> {
    let mut command = command.disable_help_subcommand(true);
    command.build();
    for page in std::iter::once(&command).chain(command.get_subcommands()) {
        let name = page.get_display_name().unwrap_or(page.get_name());
        atomic::write(&folder.join(format!("{name}.1")), render(page, name)?.as_bytes())?;
    }
    Ok(())
}

fn render(command: &Command, name: &str) -> Result<String> {
    let (man, mut roff) = (Man::new(command.clone()), Vec::new());
    man.render_name_section(&mut roff)?;
    man.render_synopsis_section(&mut roff)?;
    man.render_description_section(&mut roff)?;
    man.render_options_section(&mut roff)?;
    if command.has_subcommands() {
        man.render_subcommands_section(&mut roff)?;
    }
    let title = format!(".TH {} 1 \"{DATE}\" \"gplumb {}\"\n", name.to_uppercase(), env!("CARGO_PKG_VERSION"));
    let after_help = command.get_after_long_help().map(ToString::to_string).unwrap_or_default();
    Ok(title + &tidy(&to_ascii(&String::from_utf8_lossy(&roff))) + &after_help_sections(&after_help) + CLOSING)
}

/// Spells other characters as roff escapes, which every formatter reads and which count towards a line's length.
fn to_ascii(text: &str) -> String {
    text.chars().map(|c| if c.is_ascii() { c.to_string() } else { format!("\\[u{:04X}]", u32::from(c)) }).collect()
}

/// Drops the preambles and the idle breaks that mandoc objects to, and folds long lines.
fn tidy(roff: &str) -> String {
    let mut kept: Vec<&str> = Vec::new();
    for line in roff.lines().map(str::trim_end).filter(|line| !line.starts_with(".ie ") && !line.starts_with(".el ")) {
        let is_break = |line: &str| matches!(line, "" | ".br" | ".sp");
        let starts_block =
            |line: &str| [".SH", ".TP", ".PP", ".IP", ".RS", ".RE"].iter().any(|name| line.starts_with(name));
        let line = if line.is_empty() { ".sp" } else { line };
        while kept.last().is_some_and(|&last| is_break(last) && (is_break(line) || starts_block(line))) {
            kept.pop();
        }
        if !(is_break(line) && kept.last().is_some_and(|&last| starts_block(last))) {
            kept.push(line);
        }
    }
    // The line after .TP is the item's tag, and must stay whole.
    let previous = std::iter::once("").chain(kept.iter().copied());
    let folded = |(line, previous): (&&str, &str)| match previous {
        _ if line.starts_with('.') => format!("{line}\n"),
        ".TP" if line.len() > WIDTH => format!("\\&{line}\n"),
        _ => fold(line),
    };
    kept.iter().zip(previous).map(folded).collect::<String>().replace("\\*(Aq", "\\(aq")
}

fn fold(text: &str) -> String {
    let (mut folded, mut column) = (String::new(), 0);
    for word in text.split_whitespace() {
        if column > 0 {
            let fits = column + 1 + word.len() <= WIDTH;
            folded.push(if fits { ' ' } else { '\n' });
            column = if fits { column + 1 } else { 0 };
        }
        if column == 0 && word.starts_with(['.', '\'']) {
            folded.push_str("\\&");
        }
        folded.push_str(word);
        column += word.len();
    }
    folded + "\n"
}

/// The text after the flags: `Heading:` lines, commands indented by two, and what they do by more.
fn after_help_sections(text: &str) -> String {
    let mut roff = String::new();
    for line in text.lines().filter(|line| !line.trim().is_empty()) {
        let escaped = to_ascii(&line.trim().replace('\\', "\\e")).replace('-', "\\-").replace('\'', "\\(aq");
        roff += &match (line.len() - line.trim_start().len(), line.strip_suffix(':')) {
            (0, Some(heading)) => format!(".SH \"{}\"\n", heading.to_uppercase()),
            (1..=3, _) => format!(".TP\n\\fB{escaped}\\fR\n"),
            _ => fold(&escaped),
        };
    }
    roff
}
