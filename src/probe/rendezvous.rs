//! Depth `register`: the rendezvous of a QR login, used as a web client uses it and then deleted.

use futures_util::future::join_all;
use url::Url;

use super::{Probe, requests};
use crate::base::urls;
use crate::evidence::RendezvousStep::*;
use crate::evidence::{Evidence, Method, Purpose, Request};
use crate::resources::Preflight;

const MSC4108_PATH: &str = "/_matrix/client/unstable/org.matrix.msc4108/rendezvous";
const MSC4388_PATH: &str = "/_matrix/client/unstable/io.element.msc4388/rendezvous";
/// The payload is large enough for a proxy to compress, and below Synapse's limit of 4 kB.
const PAYLOAD_BYTES: usize = 1500;

impl Probe<'_> {
    pub async fn rendezvous(&self, evidence: &Evidence) -> Option<()> {
        let homeserver = evidence.homeserver.as_ref()?;
        if !evidence.has_qr_login() {
            self.send(
                Purpose::NewerRendezvous,
                Request::get(urls::append(&homeserver.base_url, MSC4388_PATH)),
            )
            .await;
            return None;
        }
        let send = |step, request| self.send(Purpose::Rendezvous(step), request);
        let created = send(
            Create,
            text_request(Method::Post, urls::append(&homeserver.base_url, MSC4108_PATH), "a"),
        )
        .await;
        let created = created.response().filter(|created| created.is_success())?;
        let url = urls::absolute(created.string("url")?)?;

        let read = || Request::get(url.clone()).with("Accept-Encoding", "gzip, deflate, br, zstd");
        let read_and_update = async {
            let etag = send(Read, read())
                .await
                .response()
                .filter(|read| read.is_success())?
                .header("etag")?;
            let update = text_request(Method::Put, url.clone(), "b").with("If-Match", etag.clone());
            let updated = send(Update, update).await;
            if !updated.response()?.is_success() {
                return None;
            }
            Some(send(ReadAgain, read().with("If-None-Match", etag)).await)
        };
        let preflights = [
            (PreflightOfPoll, "GET", "if-none-match"),
            (PreflightOfUpdate, "PUT", "if-match"),
            (PreflightOfDelete, "DELETE", ""),
        ]
        .map(|(step, method, headers)| {
            send(step, requests::preflight(Preflight { method, headers }, url.clone()))
        });
        tokio::join!(read_and_update, join_all(preflights));
        send(Delete, Request::new(Method::Delete, url.clone())).await;
        Some(())
    }
}

fn text_request(method: Method, url: Url, filler: &str) -> Request {
    let body = format!("matrix-auth-check {}", filler.repeat(PAYLOAD_BYTES));
    Request { body: Some(body), ..Request::new(method, url).with("Content-Type", "text/plain") }
}
