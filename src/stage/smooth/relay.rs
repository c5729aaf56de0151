//! Passing items to another thread in batches.

use crate::{Error, Result};
use std::sync::mpsc::{self, SyncSender};

/// Small enough to stay in the cache, and for the allocator to serve without a system call.
const BATCH_BYTES: usize = 64 << 10;

/// Batches on their way at once: enough to ride out a time slice when four threads share two cores.
const BATCHES: usize = 32;

/// The sending end. It sends what is left when it is dropped.
pub(super) struct Relay<T> {
    /// `None` if the items stay on this thread.
    sender: Option<SyncSender<Vec<T>>>,
    batch: Vec<T>,
}

/// A relay, and the batches that come from it.
pub(super) fn relay<T>() -> (Relay<T>, mpsc::Receiver<Vec<T>>) {
    let (sender, receiver) = mpsc::sync_channel(BATCHES);
    (Relay { sender: Some(sender), batch: Vec::new() }, receiver)
}

impl<T> Relay<T> {
    const BATCH_ITEMS: usize = BATCH_BYTES / size_of::<T>();

    /// Keeps its items until they are drained.
    pub fn local() -> Self {
        Self { sender: None, batch: Vec::new() }
    }

    pub fn drain(&mut self) -> impl Iterator<Item = T> {
        self.batch.drain(..)
    }

    /// Fails once the receiver has gone, which has then an error of its own to tell.
    #[inline(always)]
    pub fn push(&mut self, item: T) -> Result<()> {
        self.batch.push(item);
        if self.batch.len() < Self::BATCH_ITEMS { Ok(()) } else { self.send() }
    }

    fn send(&mut self) -> Result<()> {
        let Some(sender) = &self.sender else { return Ok(()) };
        let batch = std::mem::replace(&mut self.batch, Vec::with_capacity(Self::BATCH_ITEMS));
        sender.send(batch).map_err(|_| Error::refused("the output has stopped"))
    }
}

impl<T> Drop for Relay<T> {
    fn drop(&mut self) {
        if let Some(sender) = &self.sender {
            // If the receiver has gone, nobody wants the rest.
            let _ = sender.send(std::mem::take(&mut self.batch));
        }
    }
}

/// A thread's result. Its panic is this thread's.
pub(super) fn joined<T>(thread: std::thread::ScopedJoinHandle<'_, T>) -> T {
    thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}
