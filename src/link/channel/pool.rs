//! Telling new replies from old ones. RRF keeps its replies until every client has fetched them, and each new reply
//! starts that count again. So with its web page open, an answer to `rr_reply` may begin with the one before.

use super::markers::Markers;
use crate::link::protocol::{Reply, Splitter, text_of};

#[derive(Debug, Default)]
pub(super) struct Pool {
    /// The lines of the last answer.
    last: Vec<String>,
    /// The latest of our waits whose marker has come.
    last_marker: u64,
}

impl Pool {
    /// The lines of an answer that have not been acted on. `heard` are those of the command at hand.
    pub fn fresh_lines(&mut self, body: &[u8], markers: &Markers, heard: &[String]) -> Vec<String> {
        let mut lines = Vec::new();
        Splitter::default().push(&[body, b"\n"].concat(), |line| lines.push(text_of(line).trim_end().to_owned()));
        let is_old_marker = |line: &String| markers.number_in(line).is_some_and(|number| number <= self.last_marker);
        let old = lines.iter().rposition(is_old_marker).map_or(0, |at| at + 1);
        let repeated = if lines.starts_with(&self.last) { self.last.len() } else { 0 };
        // A report may really have come twice, and taking an old one costs nothing: the last of its kind counts.
        let is_spent = |line: &String| heard.contains(line) || Reply::parse(line) != Reply::Other;
        let is_fresh = |&(at, line): &(usize, &String)| at >= old && !(at < repeated && is_spent(line));
        let fresh = lines.iter().enumerate().filter(is_fresh).map(|(_, line)| line.clone()).collect();
        self.last_marker = lines.iter().filter_map(|line| markers.number_in(line)).fold(self.last_marker, u64::max);
        self.last = lines;
        fresh
    }
}
