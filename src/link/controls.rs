//! What a user, a signal or the firmware can ask of a running session.

use std::fmt;
use std::sync::atomic::{AtomicBool, AtomicU8, Ordering::SeqCst};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum StopCause {
    Interrupt = 1,
    Terminate,
    /// The firmware's `cancel` host action.
    Printer,
}

impl fmt::Display for StopCause {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            StopCause::Interrupt => "interrupted",
            StopCause::Terminate => "terminated",
            StopCause::Printer => "cancelled at the printer",
        })
    }
}

/// Flags that any thread may set. Each method is safe in a signal handler.
#[derive(Debug, Default)]
pub struct Controls {
    stop: AtomicU8,
    emergency: AtomicBool,
    paused: AtomicBool,
    /// The pause came from the printer.
    by_printer: AtomicBool,
    parked: AtomicBool,
    go_on: AtomicBool,
}

impl Controls {
    /// Asks for the safe stop. An interrupt after an earlier request asks for the emergency stop.
    pub fn stop(&self, cause: StopCause) {
        if self.stop.compare_exchange(0, cause as u8, SeqCst, SeqCst).is_err() && cause == StopCause::Interrupt {
            self.emergency.store(true, SeqCst);
        }
    }

    pub fn stop_cause(&self) -> Option<StopCause> {
        let stop = self.stop.load(SeqCst);
        [StopCause::Interrupt, StopCause::Terminate, StopCause::Printer].into_iter().find(|&cause| cause as u8 == stop)
    }

    pub fn is_emergency(&self) -> bool {
        self.emergency.load(SeqCst)
    }

    pub fn pause(&self) {
        self.paused.store(true, SeqCst);
    }

    /// Ends a pause, or the printer's own wait for the user.
    pub fn resume(&self) {
        self.end_pause();
        self.go_on.store(true, SeqCst);
    }

    pub fn is_paused(&self) -> bool {
        self.paused.load(SeqCst)
    }

    pub(super) fn pause_for_printer(&self) {
        self.by_printer.store(true, SeqCst);
        self.pause();
    }

    pub(super) fn is_paused_by_printer(&self) -> bool {
        self.by_printer.load(SeqCst)
    }

    /// The firmware has paused and parked by itself.
    pub(super) fn park(&self) {
        self.parked.store(true, SeqCst);
        self.pause_for_printer();
    }

    /// It stays parked after a request to resume, until it has gone back to the job.
    pub(super) fn is_parked(&self) -> bool {
        self.parked.load(SeqCst)
    }

    pub(super) fn unpark(&self) {
        self.parked.store(false, SeqCst);
        self.end_pause();
    }

    pub(super) fn end_pause(&self) {
        self.paused.store(false, SeqCst);
        self.by_printer.store(false, SeqCst);
    }

    /// Whether [`resume`](Self::resume) was called since the last time this was.
    pub(super) fn take_go_on(&self) -> bool {
        self.go_on.swap(false, SeqCst)
    }
}
