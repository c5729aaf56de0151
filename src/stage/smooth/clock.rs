//! Timing the input and the output on a thread of their own.

use crate::Result;
use crate::gcode::{Action, Arc, Move, Position, Step};
use crate::motion::firmware::{Planner, Settings, ignore};
use std::sync::mpsc::{self, SyncSender};

const BATCH_ENTRIES: usize = 1024;

/// Batches on their way at once: enough to ride out a time slice when three threads share two cores.
const BATCHES: usize = 48;

enum Entry<'job> {
    /// A move that goes on from the last one. An unknown axis stays still.
    Onward {
        to: Position,
        arc: Option<Arc>,
        e: f64,
        feed: f64,
    },
    Move(Box<Move>),
    Command(Box<Step<'job>>),
}

/// One stream of steps to be timed.
pub(super) struct Clock<'job> {
    stream: usize,
    sender: Option<SyncSender<(usize, Vec<Entry<'job>>)>>,
    batch: Vec<Entry<'job>>,
    /// The last entry was a move, so the planner knows where the head is.
    moving: bool,
}

/// Gives `work` two clocks, and returns the seconds of what it fed each: zero unless they are `wanted`.
pub(super) fn timing<'job, T>(
    settings: &Settings,
    wanted: bool,
    work: impl FnOnce([Clock<'job>; 2]) -> Result<T>,
) -> Result<(T, [f64; 2])> {
    let (sender, receiver) = mpsc::sync_channel::<(usize, Vec<Entry<'job>>)>(BATCHES);
    let sender = wanted.then_some(sender);
    let clocks = [(0, sender.clone()), (1, sender)].map(|(stream, sender)| Clock {
        stream,
        sender,
        batch: Vec::new(),
        moving: false,
    });
    let mut planners = [0, 1].map(|_| Planner::new(settings.clone()));
    let value = std::thread::scope(|threads| {
        threads.spawn(|| receiver.into_iter().for_each(|(stream, batch)| plan(&mut planners[stream], &batch)));
        work(clocks)
    })?;
    let total = |mut planner: Planner| {
        planner.finish(&mut ignore);
        planner.seconds()
    };
    Ok((value, planners.map(total)))
}

fn plan(planner: &mut Planner, batch: &[Entry<'_>]) {
    for entry in batch {
        match entry {
            Entry::Onward { to, arc, e, feed } => {
                let mut motion = Move::to(*to, *feed);
                (motion.arc, motion.e) = (*arc, *e);
                planner.push(&motion, (), &mut ignore);
            }
            Entry::Move(motion) => planner.push(motion, (), &mut ignore),
            Entry::Command(step) => planner.step(step, (), &mut ignore),
        }
    }
}

impl<'job> Clock<'job> {
    #[inline]
    pub fn step(&mut self, step: &Step<'job>) {
        match &step.action {
            Action::Move(motion) => self.push(motion),
            Action::None | Action::Feed(_) => {}
            _ => {
                self.moving = false;
                self.add(Entry::Command(Box::new(*step)));
            }
        }
    }

    #[inline]
    pub fn push(&mut self, motion: &Move) {
        let placed = |axis: usize| motion.to.axis(axis).is_some() || motion.delta.axis(axis) == Some(0.0);
        if std::mem::replace(&mut self.moving, true) && placed(0) && placed(1) && placed(2) {
            self.add(Entry::Onward { to: motion.to, arc: motion.arc, e: motion.e, feed: motion.feed });
        } else {
            self.add(Entry::Move(Box::new(*motion)));
        }
    }

    #[inline(always)]
    fn add(&mut self, entry: Entry<'job>) {
        if self.sender.is_some() {
            self.batch.push(entry);
            if self.batch.len() == BATCH_ENTRIES {
                self.send();
            }
        }
    }

    fn send(&mut self) {
        if let Some(sender) = &self.sender {
            // The receiver outlives every clock.
            let _ = sender.send((self.stream, std::mem::replace(&mut self.batch, Vec::with_capacity(BATCH_ENTRIES))));
        }
    }
}

impl Drop for Clock<'_> {
    fn drop(&mut self) {
        self.send();
    }
}
