//! How far the job has got, whatever detour the head is on.

use crate::link::follow::route::{Entry, Piece, Spot};

#[derive(Debug, Default)]
pub(super) struct Progress {
    pub spot: Spot,
    pub line: u64,
    /// The most E of this stretch.
    pub most_e: f64,
    /// The highest Z that was deposited at.
    pub top: Option<f64>,
    /// What `G92` has added to Z in this stretch.
    pub z_shift: f64,
}

impl Progress {
    /// Starts a stretch. What was deposited before it is still in the way.
    pub fn enter(&mut self, entry: &Entry) {
        self.top = self.top.map(|top| top + self.z_shift - entry.z_shift);
        self.z_shift = entry.z_shift;
        self.spot = Spot { at: entry.at, e: 0.0 };
        self.most_e = 0.0;
    }

    /// Goes to the end of one of the job's pieces.
    pub fn pass(&mut self, piece: &Piece) {
        self.spot = piece.to;
        self.line = piece.line;
        self.most_e = self.most_e.max(piece.to.e);
        if piece.deposits {
            self.top = Some(self.top.map_or(piece.to.at.z, |top| top.max(piece.to.at.z)));
        }
    }
}
