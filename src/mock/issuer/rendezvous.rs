//! One rendezvous, as Synapse keeps it.

use serde_json::json;

use super::{Issuer, RequestContext, json_reply, matrix_error};
use crate::mock::case::{Quirk, Reply};

impl Issuer {
    /// MSC4388, which has JSON and a sequence token in place of text and an ETag.
    pub(super) fn serve_newer_rendezvous(&mut self, context: &RequestContext) -> Reply {
        let (request, payloads) = (context.request, &mut self.newer_rendezvous);
        match request.method.as_str() {
            "GET" if request.url.path().ends_with("/rendezvous") => {
                return json_reply(200, json!({"create_available": true}));
            }
            "POST" | "PUT" => payloads.push(context.field("data").into()),
            "DELETE" => payloads.clear(),
            _ => {}
        }
        let is_cached = context.has_quirk(Quirk::CachesRendezvous);
        let data = if is_cached { payloads.first() } else { payloads.last() };
        json_reply(
            200,
            json!({"id": "1", "data": data, "sequence_token": payloads.len().to_string()}),
        )
    }

    pub(super) fn serve_rendezvous(&mut self, context: &RequestContext) -> Reply {
        let (request, payloads) = (context.request, &mut self.rendezvous);
        let etag = |payloads: &[String]| format!("\"{}\"", payloads.len());
        let with_status = |status| Reply { status: Some(status), ..Reply::default() };
        let mut reply = match request.method.as_str() {
            "POST" => {
                *payloads = vec![request.body.clone()];
                json_reply(
                    201,
                    json!({"url": request.url.join("/_synapse/client/rendezvous/1").ok()}),
                )
            }
            _ if payloads.is_empty() => matrix_error(404, "M_NOT_FOUND"),
            "PUT" if request.header("if-match") != Some(&etag(payloads)) => {
                matrix_error(412, "M_UNKNOWN")
            }
            "PUT" => {
                payloads.push(request.body.clone());
                with_status(202)
            }
            "DELETE" => {
                payloads.clear();
                with_status(204)
            }
            _ => Reply {
                text: if context.has_quirk(Quirk::CachesRendezvous) {
                    payloads.first()
                } else {
                    payloads.last()
                }
                .cloned(),
                headers: [("content-type".into(), "text/plain".into())].into(),
                ..Reply::default()
            },
        };
        let is_compressed = request.method == "GET"
            && request
                .header("accept-encoding")
                .is_some_and(|encodings| encodings.contains("gzip"));
        let weak = if is_compressed && context.has_quirk(Quirk::WeakensEtag) { "W/" } else { "" };
        reply.headers.insert("etag".into(), format!("{weak}{}", etag(payloads)).into());
        for name in ["expires", "last-modified"] {
            reply.headers.insert(name.into(), "Fri, 01 Jan 2100 00:00:00 GMT".into());
        }
        reply.headers.insert("access-control-expose-headers".into(), "ETag".into());
        reply
    }
}
