//! The line protocol on a pty, which only Unix has.

use super::lines::{run_alone, serve};
use super::running::Running;
use super::wait::events;
use gplumb::command::report;
use gplumb::{Error, Result, naming};
use nix::fcntl::{FcntlArg, OFlag, fcntl};
use nix::poll::PollFlags;
use nix::sys::termios::{SetArg, cfmakeraw, tcgetattr, tcsetattr};
use std::fs::File;
use std::path::Path;
use std::time::Duration;

/// How often a pty with no host is looked at. Its opening wakes nobody.
const PTY_PERIOD: Duration = Duration::from_millis(20);

/// A symbolic link that is removed when dropped.
struct Link<'a>(&'a Path);

impl<'a> Link<'a> {
    fn new(path: &'a Path, device: &Path) -> Result<Self> {
        // Only what an earlier server may have left is replaced.
        if path.read_link().is_ok_and(|target| target.parent() == device.parent()) {
            std::fs::remove_file(path).map_err(naming(path))?;
        }
        std::os::unix::fs::symlink(device, path).map_err(|error| {
            Error::refused(format!("cannot make the link {}: {error}; choose another name", path.display()))
        })?;
        Ok(Self(path))
    }
}

impl Drop for Link<'_> {
    fn drop(&mut self) {
        // Someone else may have removed it.
        let _ = std::fs::remove_file(self.0);
    }
}

pub fn serve_pty(running: &mut Running, link: Option<&Path>) -> Result<()> {
    let open = || {
        let pty = nix::pty::openpty(None, None)?;
        let mut settings = tcgetattr(&pty.slave)?;
        cfmakeraw(&mut settings);
        tcsetattr(&pty.slave, SetArg::TCSANOW, &settings)?;
        fcntl(&pty.master, FcntlArg::F_SETFL(OFlag::O_NONBLOCK))?;
        nix::unistd::ttyname(&pty.slave).map(|device| (File::from(pty.master), device))
    };
    let (mut master, device) =
        open().map_err(|error| Error::refused(format!("cannot make a pty: {error}; try --tcp")))?;
    let _link = link.map(|path| Link::new(path, &device)).transpose()?;
    report::print(link.unwrap_or(&device).display())?;
    let mut has_had_host = false;
    while !running.is_done() {
        let events = events(&master, PollFlags::POLLIN, Duration::ZERO);
        if events.contains(PollFlags::POLLHUP) && !events.contains(PollFlags::POLLIN) {
            run_alone(running, has_had_host)?;
            std::thread::sleep(PTY_PERIOD);
        } else {
            serve(running, &mut master)?;
            has_had_host = true;
        }
    }
    Ok(())
}
