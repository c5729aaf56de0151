//! The line protocol on a stream, such as TCP's.

use super::running::{Running, cannot_listen};
use super::wait::{self, Waitable};
use gplumb::Result;
use gplumb::command::report;
use std::io::{self, Read, Write};
use std::net::{Ipv4Addr, TcpListener, TcpStream};
use std::time::Duration;

/// What a host has not read is dropped past this many bytes.
const MOST_UNREAD: usize = 1 << 20;

/// Serves one host, on a stream that does not block, until it has gone.
pub fn serve<S: Read + Write + Waitable>(running: &mut Running, stream: &mut S) -> Result<()> {
    let (mut output, mut input) = (Vec::new(), [0; 4096]);
    running.host_came()?;
    while !running.is_done() {
        running.catch_up()?;
        running.printer.take_output(&mut output);
        output.truncate(MOST_UNREAD);
        if !output.is_empty() {
            output.drain(..stream.write(&output).unwrap_or(0));
        }
        if !wait::for_input(stream, &output, running.idle_time()) {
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
pub fn run_alone(running: &mut Running, has_had_host: bool) -> Result<()> {
    if has_had_host {
        running.printer.take_output(&mut Vec::new());
    }
    running.catch_up()
}

pub fn serve_tcp(running: &mut Running, port: u16, password: Option<&str>) -> Result<()> {
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, port)).map_err(|error| cannot_listen(port, error))?;
    listener.set_nonblocking(true)?;
    report::print(format_args!("tcp://{}", listener.local_addr()?))?;
    let mut has_had_host = false;
    while !running.is_done() {
        wait::for_input(&listener, &[], running.idle_time());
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
        wait::for_input(stream, &[], Duration::from_millis(200));
        match stream.read_exact(&mut byte) {
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => continue,
            outcome => outcome?,
        }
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
