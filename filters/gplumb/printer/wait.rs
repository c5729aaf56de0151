//! Waiting for a stream that does not block.

pub use system::*;

#[cfg(unix)]
mod system {
    use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
    pub use std::os::fd::AsFd as Waitable;
    use std::time::Duration;

    pub fn events(stream: &impl Waitable, wanted: PollFlags, time: Duration) -> PollFlags {
        let mut watched = [PollFd::new(stream.as_fd(), wanted)];
        let milliseconds = PollTimeout::from(time.as_micros().div_ceil(1000) as u16);
        // A signal ends the wait, and the caller then sees why.
        poll(&mut watched, milliseconds).ok().and_then(|_| watched[0].revents()).unwrap_or(PollFlags::empty())
    }

    /// Waits for input, for a hang-up, or for room for the `unwritten` bytes. False if there is nothing to read.
    pub fn for_input(stream: &impl Waitable, unwritten: &[u8], time: Duration) -> bool {
        let wanted = if unwritten.is_empty() { PollFlags::POLLIN } else { PollFlags::POLLIN | PollFlags::POLLOUT };
        !events(stream, wanted, time).difference(PollFlags::POLLOUT).is_empty()
    }
}

#[cfg(not(unix))]
mod system {
    use std::time::Duration;

    pub trait Waitable {}

    impl<T> Waitable for T {}

    /// Only a read can tell.
    pub fn for_input(_: &impl Waitable, _: &[u8], time: Duration) -> bool {
        std::thread::sleep(time.min(Duration::from_millis(1)));
        true
    }
}
