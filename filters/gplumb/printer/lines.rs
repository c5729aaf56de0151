//! The line protocol on a pty or on TCP.

use super::running::{Running, cannot_listen};
use gplumb::command::report;
use gplumb::naming;
use gplumb::{Error, Result};
use nix::fcntl::{FcntlArg, OFlag, fcntl};
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use nix::sys::termios::{SetArg, cfmakeraw, tcgetattr, tcsetattr};
use std::fs::File;
use std::io::{self, Read, Write};
use std::net::{Ipv4Addr, TcpListener, TcpStream};
use std::os::fd::AsFd;
use std::path::Path;
use std::time::Duration;

/// How often a pty with no host is looked at. Its opening wakes nobody.
const PTY_PERIOD: Duration = Duration::from_millis(20);

/// What a host has not read is dropped past this many bytes.
const MOST_UNREAD: usize = 1 << 20;

/// Waits for input, for a hang-up, or for room to write if that is wanted.
fn wait(stream: &impl AsFd, to_write: bool, time: Duration) -> PollFlags {
    let wanted = if to_write { PollFlags::POLLIN | PollFlags::POLLOUT } else { PollFlags::POLLIN };
    let mut watched = [PollFd::new(stream.as_fd(), wanted)];
    let milliseconds = PollTimeout::from(time.as_micros().div_ceil(1000) as u16);
    // A signal ends the wait, and the caller then sees why.
    poll(&mut watched, milliseconds).ok().and_then(|_| watched[0].revents()).unwrap_or(PollFlags::empty())
}

/// Serves one host, on a stream that does not block, until it has gone.
fn serve<S: Read + Write + AsFd>(running: &mut Running, stream: &mut S) -> Result<()> {
    let (mut output, mut input) = (Vec::new(), [0; 4096]);
    running.host_came()?;
    while !running.is_done() {
        running.catch_up()?;
        running.printer.take_output(&mut output);
        output.truncate(MOST_UNREAD);
        if !output.is_empty() {
            output.drain(..stream.write(&output).unwrap_or(0));
        }
        if wait(stream, !output.is_empty(), running.idle_time()).difference(PollFlags::POLLOUT).is_empty() {
            continue;
        }
        match stream.read(&mut input) {
            Err(error) if matches!(error.kind(), io::ErrorKind::WouldBlock | io::ErrorKind::Interrupted) => {}
            Ok(0) | Err(_) => break,
            Ok(count) => {
                running.catch_up()?;
                running.printer.receive(&input[..count]);
            }
        }
    }
    running.host_went();
    running.catch_up()
}

/// Lets the printer run on while no host listens. Only its first greeting is kept for one.
fn run_alone(running: &mut Running, has_had_host: bool) -> Result<()> {
    if has_had_host {
        running.printer.take_output(&mut Vec::new());
    }
    running.catch_up()
}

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
        let events = wait(&master, false, Duration::ZERO);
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

pub fn serve_tcp(running: &mut Running, port: u16, password: Option<&str>) -> Result<()> {
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, port)).map_err(|error| cannot_listen(port, error))?;
    listener.set_nonblocking(true)?;
    report::print(format_args!("tcp://{}", listener.local_addr()?))?;
    let mut has_had_host = false;
    while !running.is_done() {
        wait(&listener, false, running.idle_time());
        run_alone(running, has_had_host)?;
        let Ok((mut stream, _)) = listener.accept() else { continue };
        stream.set_nodelay(true)?;
        stream.set_nonblocking(true)?;
        if password.is_none_or(|password| log_in(running, &mut stream, password).is_ok()) {
            serve(running, &mut stream)?;
            has_had_host = true;
        }
    }
    Ok(())
}

/// RRF's Telnet login.
fn log_in(running: &Running, stream: &mut TcpStream, password: &str) -> io::Result<()> {
    stream.write_all(b"RepRapFirmware Telnet interface\r\n\r\nPlease enter your password:\r\n> ")?;
    let mut line = Vec::new();
    let mut byte = [0];
    while !running.is_done() && line.len() < 1000 {
        if wait(stream, false, Duration::from_millis(200)).is_empty() {
            continue;
        }
        stream.read_exact(&mut byte)?;
        match byte[0] {
            b'\n' | b'\r' if line.is_empty() => {}
            b'\n' | b'\r' if std::mem::take(&mut line) == password.as_bytes() => {
                return stream.write_all(b"Log in successful!\r\n");
            }
            b'\n' | b'\r' => stream.write_all(b"Invalid password.\r\n> ")?,
            byte => line.push(byte),
        }
    }
    Err(io::ErrorKind::ConnectionAborted.into())
}
