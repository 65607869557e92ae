//! Depth `register`: the rendezvous of a QR login, used as a web client uses it and then deleted.

use futures_util::future::{OptionFuture, join_all};
use serde_json::json;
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
        let base_url = &evidence.homeserver.as_ref()?.base_url;
        let older = evidence.has_qr_login().then(|| self.by_msc4108(base_url));
        tokio::join!(OptionFuture::from(older), self.by_msc4388(base_url)).1
    }

    async fn by_msc4388(&self, base_url: &Url) -> Option<()> {
        let mut url = urls::append(base_url, MSC4388_PATH);
        let send = |step, request| self.send(Purpose::NewerRendezvous(Some(step)), request);
        let offer = self.send(Purpose::NewerRendezvous(None), Request::get(url.clone())).await;
        offer.ok_json().filter(|offer| offer["create_available"] == true)?;
        let body = json!({"data": "matrix-auth-check-a"}).to_string();
        let created = send(Create, requests::json(url.clone(), body)).await;
        url.path_segments_mut().ok()?.push(created.ok_json()?["id"].as_str()?);
        let read_and_update = async {
            let read = send(Read, Request::get(url.clone())).await;
            let token = read.ok_json()?["sequence_token"].as_str()?;
            let body = json!({"sequence_token": token, "data": "matrix-auth-check-b"}).to_string();
            let update = Request { method: Method::Put, ..requests::json(url.clone(), body) };
            send(Update, update).await.ok_json()?;
            // An equal request would be answered from this run's own record of the first.
            Some(send(ReadAgain, Request::get(url.clone()).with("Accept-Language", "en")).await)
        };
        let preflights =
            [(PreflightOfUpdate, "PUT", "content-type"), (PreflightOfDelete, "DELETE", "")].map(
                |(step, method, headers)| {
                    send(step, requests::preflight(Preflight { method, headers }, url.clone()))
                },
            );
        tokio::join!(read_and_update, join_all(preflights));
        send(Delete, Request::new(Method::Delete, url.clone())).await;
        Some(())
    }

    async fn by_msc4108(&self, base_url: &Url) -> Option<()> {
        let send = |step, request| self.send(Purpose::Rendezvous(step), request);
        let created =
            send(Create, text_request(Method::Post, urls::append(base_url, MSC4108_PATH), "a"))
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
