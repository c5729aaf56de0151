//! Pausing from the keyboard, which is the terminal's even when the job comes down a pipe.

#[cfg(unix)]
pub use unix::Keys;

use std::io::Read;

const CTRL_Z: u8 = 0x1A;

fn press_each(keyboard: std::fs::File, controls: &gplumb::link::Controls) {
    for key in std::io::BufReader::new(keyboard).bytes().map_while(Result::ok) {
        match key.to_ascii_lowercase() {
            b'p' | b' ' | CTRL_Z if !controls.is_paused() => controls.pause(),
            b'r' | b'p' | b' ' => controls.resume(),
            _ => {}
        }
    }
}

#[cfg(unix)]
mod unix {
    use gplumb::link::Controls;
    use nix::sys::termios::{self, LocalFlags, SetArg, SpecialCharacterIndices, Termios};
    use nix::unistd::{getpgrp, tcgetpgrp};
    use std::fs::File;
    use std::io::{self, IsTerminal};
    use std::os::fd::AsFd;
    use std::sync::Arc;

    /// Puts the terminal back as it was when dropped.
    pub struct Keys {
        terminal: File,
        saved: Termios,
    }

    fn terminal() -> Option<File> {
        if io::stdin().is_terminal() {
            return io::stdin().as_fd().try_clone_to_owned().ok().map(File::from);
        }
        File::open("/dev/tty").ok().filter(|_| io::stderr().is_terminal())
    }

    impl Keys {
        /// `None` if there is no terminal, or we are in its background, where reading it would freeze us.
        pub fn listen(controls: Arc<Controls>) -> Option<Self> {
            let terminal = terminal().filter(|terminal| !tcgetpgrp(terminal).is_ok_and(|group| group != getpgrp()))?;
            let saved = termios::tcgetattr(&terminal).ok()?;
            let reader = terminal.try_clone().ok()?;
            let mut raw = saved.clone();
            raw.local_flags.remove(LocalFlags::ICANON | LocalFlags::ECHO);
            raw.control_chars[SpecialCharacterIndices::VMIN as usize] = 1;
            // Ctrl-Z would freeze the sender with the valve open, so it pauses instead.
            raw.control_chars[SpecialCharacterIndices::VSUSP as usize] = termios::_POSIX_VDISABLE;
            termios::tcsetattr(&terminal, SetArg::TCSANOW, &raw).ok()?;
            std::thread::spawn(move || super::press_each(reader, &controls));
            Some(Self { terminal, saved })
        }
    }

    impl Drop for Keys {
        fn drop(&mut self) {
            // A terminal that has gone needs no mending.
            let _ = termios::tcsetattr(&self.terminal, SetArg::TCSANOW, &self.saved);
        }
    }
}

#[cfg(not(unix))]
pub struct Keys;

#[cfg(not(unix))]
impl Keys {
    /// The console gives a key once Enter has followed it.
    pub fn listen(controls: std::sync::Arc<gplumb::link::Controls>) -> Option<Self> {
        let console = std::fs::File::open("CONIN$").ok()?;
        std::thread::spawn(move || press_each(console, &controls));
        Some(Self)
    }
}
