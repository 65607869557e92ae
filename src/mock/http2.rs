//! Serves a case's replies over HTTP/2.

use std::io;
use std::sync::Arc;

use bytes::Bytes;
use h2::RecvStream;
use h2::server::{Builder, SendResponse};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::task::JoinSet;
use tokio::time::sleep;

use super::case::Act;
use super::incoming::Incoming;
use super::reply::Outgoing;

/// Serves until the client disconnects, or until a reply closes the whole connection.
pub async fn serve_connection(
    stream: impl AsyncRead + AsyncWrite + Unpin,
    max_streams: u32,
    answer: impl Fn(Incoming) -> Outgoing + Send + Sync + 'static,
) -> io::Result<()> {
    let handshake = Builder::new().max_concurrent_streams(max_streams).handshake(stream);
    let mut connection = handshake.await.map_err(io::Error::other)?;
    let (answer, mut streams) = (Arc::new(answer), JoinSet::new());
    loop {
        tokio::select! {
            accepted = connection.accept() => {
                let Some(Ok((request, respond))) = accepted else { return Ok(()) };
                streams.spawn(serve_stream(request, respond, answer.clone()));
            }
            Some(done) = streams.join_next() => if matches!(done, Ok(Some(Act::HangUp))) {
                return Ok(());
            }
        }
    }
}

/// Answers one request. Returns `Act::HangUp` if the caller must close the connection.
async fn serve_stream(
    request: http::Request<RecvStream>,
    mut respond: SendResponse<Bytes>,
    answer: Arc<impl Fn(Incoming) -> Outgoing>,
) -> Option<Act> {
    let reply = answer(read_request(request).await?);
    if !reply.delay.is_zero() {
        sleep(reply.delay).await;
    }
    match reply.act {
        Some(Act::HangUp | Act::Garbage) => return Some(Act::HangUp),
        Some(Act::RefuseStream) => {
            respond.send_reset(h2::Reason::REFUSED_STREAM);
            return None;
        }
        Some(Act::Stall | Act::Drip) => std::future::pending().await,
        _ => {}
    }
    let mut lines = reply.head.lines();
    let status = lines.next()?.split(' ').nth(1)?;
    let mut builder = http::Response::builder().status(status);
    for (name, value) in lines.filter_map(|line| line.split_once(": ")) {
        builder = builder.header(name, value);
    }
    let head = builder.body(()).ok()?;
    respond.send_response(head, false).ok()?.send_data(reply.body.into(), true).ok()?;
    None
}

async fn read_request(request: http::Request<RecvStream>) -> Option<Incoming> {
    let (head, mut stream) = request.into_parts();
    let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
    let mut body = Vec::new();
    while let Some(chunk) = stream.data().await {
        body.extend(chunk.ok()?);
    }
    Some(Incoming {
        method: head.method.to_string(),
        url: head.uri.to_string().parse().ok()?,
        headers: head
            .headers
            .iter()
            .map(|(name, value)| (name.to_string(), text(value.as_bytes())))
            .collect(),
        body: text(&body),
    })
}
