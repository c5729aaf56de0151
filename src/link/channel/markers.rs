//! Queries whose reply shows that all commands before them have run.

use crate::link::protocol::Location;
use std::time::SystemTime;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Query {
    /// `M409` repeats the key that it is asked for.
    ModelKey,
    /// For a firmware that has no object model.
    Message,
    /// These two get the same reply each time, so an old one can pass for a new one.
    Identity,
    Position,
}

/// One wait's query.
#[derive(Debug, Clone)]
pub(super) struct Marker {
    query: Query,
    token: String,
}

impl Marker {
    pub fn command(&self) -> String {
        match self.query {
            Query::ModelKey => format!("M409 K\"{}\"", self.token),
            // P3 is the web interface.
            Query::Message => format!("M118 P3 S\"{}\"", self.token),
            Query::Identity => "M115".into(),
            Query::Position => "M114".into(),
        }
    }

    pub fn matches(&self, line: &str) -> bool {
        match self.query {
            // A complaint about the query may quote it too.
            Query::ModelKey => line.starts_with('{') && line.contains(&self.token),
            Query::Message => line.trim() == self.token,
            Query::Identity => line.contains("FIRMWARE_NAME"),
            Query::Position => Location::parse(line).is_some(),
        }
    }

    pub fn is_unique(&self) -> bool {
        matches!(self.query, Query::ModelKey | Query::Message)
    }
}

/// Makes markers whose tokens no other wait or session has.
#[derive(Debug)]
pub(super) struct Markers {
    prefix: String,
    count: u64,
}

impl Markers {
    pub fn new() -> Self {
        let micros = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_micros() as u32;
        Self { prefix: format!("gplumb{:x}x", micros ^ std::process::id().rotate_left(20)), count: 0 }
    }

    pub fn next(&mut self, query: Query) -> Marker {
        self.count += 1;
        Marker { query, token: format!("{}{}x", self.prefix, self.count) }
    }

    /// Which of this session's waits a reply belongs to.
    pub fn number_in(&self, line: &str) -> Option<u64> {
        line.split_once(&self.prefix)?.1.split_once('x')?.0.parse().ok()
    }
}
