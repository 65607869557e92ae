//! The loopback port to which a person's browser comes back (RFC 8252 §7.3).

use std::net::Ipv4Addr;
use std::time::Duration;

use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::net::TcpListener;
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep_until, timeout};
use url::Url;

use super::attempt::Attempt;
use super::person;
use crate::base::secret::Secret;
use crate::base::{limits, urls};
use crate::evidence::{Ending, SignInObstacle};

const PATH: &str = "/callback";
/// After a response with the wrong `state`, the listener waits this long for the right one.
const GRACE: Duration = Duration::from_secs(3);
const DONE: &str = "<!DOCTYPE html><html lang=en><meta \
                    charset=utf-8><title>matrix-auth-check</title><body style='font: 1.1rem/1.5 \
                    system-ui; max-width: 34rem; margin: 20vh auto; padding: 1rem'><h1>Go back to \
                    the terminal</h1><p>matrix-auth-check has received the server's response. Its \
                    report shows the result of the login. You can close this tab.";

/// Has a person sign in, and waits for their browser to come back.
pub async fn wait_in_browser(attempt: &mut Attempt<'_>) {
    let bound = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await;
    let (listener, port) =
        match bound.and_then(|listener| Ok((listener.local_addr()?.port(), listener))) {
            Ok((port, listener)) => (listener, port),
            Err(error) => {
                let why = format!("This check could not open a loopback port: {error}.");
                attempt.login.ending = Ending::Unable(SignInObstacle::Other(why));
                return;
            }
        };
    attempt.login.redirect_uri = format!("http://127.0.0.1:{port}{PATH}");
    if attempt.login.is_legacy() {
        // SSO has no state of its own, but keeps the query.
        attempt.login.redirect_uri += &format!("?state={}", attempt.login.state);
    }
    let Some(start) = attempt.client().authorization() else { return };
    person::ask_to_sign_in(&start.url, port, limits::INTERACTIVE_LOGIN_TIME);
    let answer = wait_for_answer(&listener, &attempt.login.state, limits::INTERACTIVE_LOGIN_TIME);
    attempt.login.ending = match attempt.context.pacing.unless_stopped(answer).await {
        Some(Some(mut url)) => {
            let _ = url.set_port(Some(port));
            Ending::Returned(Secret::new(url))
        }
        Some(None) => Ending::TimedOut,
        None => Ending::Interrupted,
    };
}

async fn wait_for_answer(listener: &TcpListener, state: &str, time: Duration) -> Option<Url> {
    let (mut deadline, mut with_wrong_state) = (Instant::now() + time, None);
    // Browsers open connections that they never use, so each is read on its own.
    let mut connections = JoinSet::new();
    loop {
        tokio::select! {
            () = sleep_until(deadline) => return with_wrong_state,
            Ok((stream, _)) = listener.accept() => {
                connections.spawn(timeout(limits::REQUEST_TIME, answer(stream)));
            }
            Some(done) = connections.join_next() => {
                let Ok(Ok(Some(url))) = done else { continue };
                if urls::parameter(&url, "state").as_deref() == Some(state) {
                    return Some(url);
                }
                (deadline, with_wrong_state) = (deadline.min(Instant::now() + GRACE), Some(url));
            }
        }
    }
}

/// Answers one HTTP request, and returns its URL if that is an authorization response.
async fn answer(mut stream: impl AsyncRead + AsyncWrite + Unpin) -> Option<Url> {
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
            && ["code", "loginToken", "error"]
                .iter()
                .any(|name| urls::parameter(url, name).is_some())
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

#[cfg(test)]
mod tests {
    use tokio::net::TcpStream;

    use super::*;

    #[tokio::test]
    async fn the_listener_ignores_everything_but_the_answer() {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let address = listener.local_addr().unwrap();
        let ask = async |request: &str| {
            let (mut stream, mut reply) =
                (TcpStream::connect(address).await.unwrap(), String::new());
            stream.write_all(format!("{request} HTTP/1.1\r\n\r\n").as_bytes()).await.unwrap();
            stream.read_to_string(&mut reply).await.unwrap();
            reply
        };
        let browser = async {
            let _unused = TcpStream::connect(address).await.unwrap();
            for stray in [
                "GET /favicon.ico",
                "GET /callback",
                "POST /callback?code=1&state=s",
                "GET /x?code=1&state=s",
            ] {
                assert!(ask(stray).await.starts_with("HTTP/1.1 404"), "{stray}");
            }
            ask("GET /callback?code=2&state=s").await
        };
        let (answer, page) =
            tokio::join!(wait_for_answer(&listener, "s", Duration::from_secs(600)), browser);
        assert_eq!(answer.unwrap().query(), Some("code=2&state=s"));
        assert!(page.contains("Go back to the terminal"));

        let (answer, _) = tokio::join!(
            wait_for_answer(&listener, "s", Duration::from_secs(600)),
            ask("GET /callback?code=3")
        );
        assert_eq!(
            answer.unwrap().query(),
            Some("code=3"),
            "an answer without its state is judged in the end"
        );
        assert_eq!(wait_for_answer(&listener, "s", Duration::ZERO).await, None);
    }

    #[tokio::test(start_paused = true)]
    async fn a_person_is_waited_for_five_minutes() {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        for (seconds, has_ended) in [(299, false), (301, true)] {
            let waiting = wait_for_answer(&listener, "s", limits::INTERACTIVE_LOGIN_TIME);
            assert_eq!(timeout(Duration::from_secs(seconds), waiting).await.is_ok(), has_ended);
        }
    }

    #[tokio::test]
    async fn a_request_is_read_in_pieces_but_not_past_its_end_or_the_limit() {
        let read = async |request: String| {
            let (mut browser, server) = tokio::io::duplex(16.max(request.len() / 8));
            let send = async move {
                browser.write_all(request.as_bytes()).await?;
                browser.shutdown().await?;
                browser.read_to_end(&mut Vec::new()).await
            };
            tokio::join!(answer(server), send).0
        };
        let start = "GET /callback?code=1 HTTP/1.1\r\nX: ";
        assert!(read(format!("{start}\r\n\r\n")).await.is_some());
        assert_eq!(read(start.into()).await, None);
        assert_eq!(
            read(format!("{start}{}\r\n\r\n", "x".repeat(limits::HEADER_BYTES))).await,
            None
        );
    }
}
