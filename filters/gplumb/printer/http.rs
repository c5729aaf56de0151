//! RRF's HTTP interface on a loopback port.

use super::running::{Running, cannot_listen};
use gplumb::Result;
use gplumb::command::report;
use gplumb::sim::printer::{WebConfig, WebRequest, WebServer};
use std::io::Read;
use std::net::Ipv4Addr;
use tiny_http::{Response, Server};

/// Uploads are kept in memory.
const MOST_UPLOAD_BYTES: u64 = 1 << 30;

pub fn serve(running: &mut Running, port: u16, password: Option<String>, config: WebConfig) -> Result<()> {
    let server = Server::http((Ipv4Addr::LOCALHOST, port)).map_err(|error| cannot_listen(port, error))?;
    report::print(format_args!("http://{}", server.server_addr()))?;
    let mut web = WebServer::new(password, config);
    while !running.is_done() {
        let received = server.recv_timeout(running.idle_time())?;
        running.catch_up()?;
        let Some(mut request) = received else { continue };
        let mut body = Vec::new();
        if request.as_reader().take(MOST_UPLOAD_BYTES).read_to_end(&mut body).is_err() {
            continue;
        }
        let key = request.headers().iter().find(|header| header.field.equiv("X-Session-Key"));
        let url = request.url();
        let key = key.map(|header| header.value.as_str());
        let time = running.seconds();
        let answer = web.answer(&mut running.printer, WebRequest { url, key, body, time });
        running.catch_up()?;
        if url.starts_with("/rr_disconnect") {
            running.host_went();
        }
        match answer {
            // A client that has gone needs no answer.
            Some((status, body)) => drop(request.respond(Response::from_string(body).with_status_code(status))),
            None => drop(request.into_writer()),
        }
    }
    Ok(())
}
