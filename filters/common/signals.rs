//! What Ctrl-C and its like do: stop a printer safely if there is one, and leave no temporary file.

use crate::Result;
use crate::link::{Controls, StopCause};
use crate::store::atomic;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Once};

/// The command ends by itself on a signal, and its files are then dropped as usual.
static STOPS_BY_ITSELF: AtomicBool = AtomicBool::new(false);

/// From now on Ctrl-C, SIGTERM and a hang-up ask for a stop instead of ending the process: the session's
/// next call fails, and the caller runs `safe_stop`. A second Ctrl-C makes the session write `M112`.
/// SIGUSR1 ends a pause.
pub fn catch(controls: &Arc<Controls>) -> Result<()> {
    STOPS_BY_ITSELF.store(true, SeqCst);
    system::catch(controls)
}

/// Has a signal that ends the process remove its temporary files first.
pub(super) fn tidy_up_on_exit() {
    fn start() {
        static STARTED: Once = Once::new();
        // Without it the file is still written, and only a signal would leave a trace.
        STARTED.call_once(|| drop(system::tidy_up()));
    }
    atomic::BEFORE_WRITING.get_or_init(|| start);
}

#[cfg(unix)]
mod system {
    use super::*;
    use nix::libc;
    use signal_hook::consts::{SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGUSR1};
    use signal_hook::{iterator::Signals, low_level};

    /// As under `nohup`, where a closed terminal must not stop the job.
    fn is_ignored(signal: i32) -> bool {
        // SAFETY: with no new action, `sigaction` only fills in the old one, for which zeros are a valid start.
        unsafe {
            let mut action: libc::sigaction = std::mem::zeroed();
            libc::sigaction(signal, std::ptr::null(), &mut action) == 0 && action.sa_sigaction == libc::SIG_IGN
        }
    }

    pub fn catch(controls: &Arc<Controls>) -> Result<()> {
        use StopCause::{Interrupt, Terminate};
        let hang_up = (!is_ignored(SIGHUP)).then_some((SIGHUP, Terminate));
        let always = [(SIGINT, Interrupt), (SIGQUIT, Interrupt), (SIGTERM, Terminate)];
        for (signal, cause) in always.into_iter().chain(hang_up) {
            let controls = Arc::clone(controls);
            // SAFETY: the handler only sets atomic flags. It has to run in the signal itself, because that is
            // what interrupts the session's wait at once.
            unsafe { low_level::register(signal, move || controls.stop(cause)) }?;
        }
        let controls = Arc::clone(controls);
        // SAFETY: the same.
        unsafe { low_level::register(SIGUSR1, move || controls.resume()) }?;
        Ok(())
    }

    pub fn tidy_up() -> std::io::Result<()> {
        let heeded = [SIGHUP, SIGINT, SIGQUIT, SIGTERM].into_iter().filter(|&signal| !is_ignored(signal));
        let mut signals = Signals::new(heeded)?;
        let watch = move || {
            for signal in signals.forever().filter(|_| !STOPS_BY_ITSELF.load(SeqCst)) {
                atomic::abandon_all(|| drop(low_level::emulate_default_handler(signal)));
            }
        };
        std::thread::Builder::new().spawn(watch).map(drop)
    }
}

#[cfg(not(unix))]
mod system {
    use super::*;
    use signal_hook::consts::SIGINT;
    use signal_hook::low_level;

    /// The exit code of a console program that Ctrl-C has ended.
    const INTERRUPTED: i32 = 0xC000_013A_u32 as i32;

    pub fn catch(controls: &Arc<Controls>) -> Result<()> {
        let controls = Arc::clone(controls);
        // SAFETY: the handler only sets atomic flags.
        unsafe { low_level::register(SIGINT, move || controls.stop(StopCause::Interrupt)) }?;
        Ok(())
    }

    pub fn tidy_up() -> std::io::Result<()> {
        let tidy = || {
            if !STOPS_BY_ITSELF.load(SeqCst) {
                atomic::abandon_all(|| std::process::exit(INTERRUPTED));
            }
        };
        // SAFETY: Windows runs the handler on a thread of its own, where it may do anything.
        unsafe { low_level::register(SIGINT, tidy) }.map(drop)
    }
}
