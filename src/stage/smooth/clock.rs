//! Timing a stream of steps on a thread of its own.

use super::relay::{Relay, relay};
use crate::Result;
use crate::gcode::{Action, Arc, Move, Position, Step};
use crate::motion::firmware::{Settings, Stopwatch};
use std::thread::{Scope, ScopedJoinHandle};

enum Entry<'job> {
    /// A move that goes on from the last one, in half the bytes. An unknown axis stays still.
    Onward {
        to: Position,
        arc: Option<Arc>,
        e: f64,
        feed: f64,
    },
    Move(Box<Move>),
    Command(Box<Step<'job>>),
}

/// The default clock does nothing.
#[derive(Default)]
pub(super) struct Clock<'job> {
    relay: Option<Relay<Entry<'job>>>,
    /// The last entry was a move, so the planner knows where the head is.
    moving: bool,
}

impl<'job> Clock<'job> {
    /// A clock, and the thread that gives its seconds once it is dropped.
    pub fn start<'scope>(
        threads: &'scope Scope<'scope, '_>,
        settings: Settings,
    ) -> (Self, ScopedJoinHandle<'scope, f64>)
    where
        'job: 'scope,
    {
        let (relay, batches) = relay::<Entry<'job>>();
        let thread = threads.spawn(move || {
            let mut stopwatch = Stopwatch::new(settings);
            batches.into_iter().for_each(|batch| batch.iter().for_each(|entry| entry.time(&mut stopwatch)));
            stopwatch.finish()
        });
        (Self { relay: Some(relay), moving: false }, thread)
    }

    #[inline]
    pub fn step(&mut self, step: &Step<'job>) -> Result<()> {
        match (&step.action, &mut self.relay) {
            (Action::Move(motion), _) => self.push(motion),
            (Action::None | Action::Feed(_), _) | (_, None) => Ok(()),
            (_, Some(relay)) => {
                self.moving = false;
                relay.push(Entry::Command(Box::new(*step)))
            }
        }
    }

    #[inline]
    pub fn push(&mut self, motion: &Move) -> Result<()> {
        let Some(relay) = &mut self.relay else { return Ok(()) };
        let placed = |axis: usize| motion.to.axis(axis).is_some() || motion.delta.axis(axis) == Some(0.0);
        if std::mem::replace(&mut self.moving, true) && placed(0) && placed(1) && placed(2) {
            relay.push(Entry::Onward { to: motion.to, arc: motion.arc, e: motion.e, feed: motion.feed })
        } else {
            relay.push(Entry::Move(Box::new(*motion)))
        }
    }
}

impl Entry<'_> {
    #[inline]
    fn time(&self, stopwatch: &mut Stopwatch) {
        match self {
            Entry::Onward { to, arc, e, feed } => {
                let mut motion = Move::to(*to, *feed);
                motion.arc = *arc;
                motion.e = *e;
                stopwatch.push(&motion);
            }
            Entry::Move(motion) => stopwatch.push(motion),
            Entry::Command(step) => stopwatch.step(step),
        }
    }
}
