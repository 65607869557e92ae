//! The loopback port to which a person's browser comes back (RFC 8252 §7.3).

use std::net::Ipv4Addr;
use std::time::Duration;

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep_until, timeout};
use url::Url;

use super::attempt::Attempt;
use super::person;
use crate::base::secret::Secret;
use crate::base::{limits, urls};
use crate::evidence::{Ending, Inability};

const PATH: &str = "/callback";
/// An answer with another state is the issuer's only if the right one does not follow it.
const GRACE: Duration = Duration::from_secs(3);
const DONE: &str = "<!DOCTYPE html><html lang=en><meta \
                    charset=utf-8><title>matrix-auth-check</title><body style='font: 1.1rem/1.5 \
                    system-ui; max-width: 34rem; margin: 20vh auto; padding: 1rem'><h1>Go back to \
                    the terminal</h1><p>matrix-auth-check has the server's answer, and its report \
                    says how the login went. You can close this tab.";

impl Attempt<'_> {
    pub async fn wait_in_browser(&mut self) {
        let bound = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await;
        let (listener, port) = match bound.and_then(|own| Ok((own.local_addr()?.port(), own))) {
            Ok((port, listener)) => (listener, port),
            Err(error) => {
                let why = format!("No loopback port could be opened: {error}.");
                self.login.ending = Ending::Unable(Inability::Other(why));
                return;
            }
        };
        self.redirect_uri = format!("http://127.0.0.1:{port}{PATH}");
        let Some(start) = self.start() else { return };
        person::ask_to_sign_in(&start.url, port, limits::PERSON_TIME);
        let answer = wait_for_answer(&listener, &self.login.state, limits::PERSON_TIME);
        self.login.ending = match self.desk.interrupt.or(answer).await {
            Some(Some(url)) => Ending::Returned(Secret::new(url)),
            Some(None) => Ending::TimedOut,
            None => Ending::Interrupted,
        };
    }
}

pub async fn wait_for_answer(listener: &TcpListener, state: &str, time: Duration) -> Option<Url> {
    let (mut deadline, mut doubtful) = (Instant::now() + time, None);
    // Browsers open connections that they never use, so each is read on its own.
    let mut connections = JoinSet::new();
    loop {
        tokio::select! {
            () = sleep_until(deadline) => return doubtful,
            Ok((stream, _)) = listener.accept() => {
                connections.spawn(timeout(limits::REQUEST_TIME, answer(stream)));
            }
            Some(done) = connections.join_next() => {
                let Ok(Ok(Some(url))) = done else { continue };
                if urls::parameter(&url, "state").as_deref() == Some(state) {
                    return Some(url);
                }
                (deadline, doubtful) = (deadline.min(Instant::now() + GRACE), Some(url));
            }
        }
    }
}

/// The URL that was asked for, if it is an authorization response.
async fn answer(mut stream: TcpStream) -> Option<Url> {
    let mut head = Vec::new();
    while !head.windows(4).any(|end| end == b"\r\n\r\n") {
        head.reserve(4096);
        stream
            .read_buf(&mut head)
            .await
            .ok()
            .filter(|read| *read > 0 && head.len() <= limits::HEADER_BYTES)?;
    }
    let head = String::from_utf8_lossy(&head);
    let path =
        head.strip_prefix("GET ").and_then(|rest| rest.split(' ').next()).unwrap_or_default();
    let is_answer = |url: &Url| {
        url.path() == PATH
            && ["code", "error"].iter().any(|name| urls::parameter(url, name).is_some())
    };
    let url = Url::parse(&format!("http://127.0.0.1{path}")).ok().filter(is_answer);
    let (status, body) = if url.is_some() { ("200 OK", DONE) } else { ("404 Not Found", "") };
    let reply = format!(
        "HTTP/1.1 {status}\r\nContent-Type: text/html\r\nContent-Length: {}\r\nCache-Control: \
         no-store\r\nConnection: close\r\n\r\n{body}",
        body.len()
    );
    let _ = stream.write_all(reply.as_bytes()).await;
    url
}
