//! One rendezvous, as Synapse keeps it.

use serde_json::json;

use super::{Call, Issuer, api, matrix_error};
use crate::mock::case::{Quirk, Reply};

impl Issuer {
    pub(super) fn meet(&mut self, call: &Call) -> Reply {
        let (request, held) = (call.request, &mut self.rendezvous);
        let etag = |held: &[String]| format!("\"{}\"", held.len());
        let with_status = |status| Reply { status: Some(status), ..Reply::default() };
        let mut reply = match request.method.as_str() {
            "POST" => {
                *held = vec![request.body.clone()];
                api(201, json!({"url": request.url.join("/_synapse/client/rendezvous/1").ok()}))
            }
            _ if held.is_empty() => matrix_error(404, "M_NOT_FOUND"),
            "PUT" if request.header("if-match") != Some(&etag(held)) => {
                matrix_error(412, "M_UNKNOWN")
            }
            "PUT" => {
                held.push(request.body.clone());
                with_status(202)
            }
            "DELETE" => {
                held.clear();
                with_status(204)
            }
            _ => Reply {
                text: if call.has(Quirk::CachesRendezvous) { held.first() } else { held.last() }
                    .cloned(),
                headers: [("content-type".into(), "text/plain".into())].into(),
                ..Reply::default()
            },
        };
        let is_compressed = request.method == "GET"
            && request.header("accept-encoding").is_some_and(|own| own.contains("gzip"));
        let weak = if is_compressed && call.has(Quirk::WeakensEtag) { "W/" } else { "" };
        reply.headers.insert("etag".into(), format!("{weak}{}", etag(held)).into());
        for name in ["expires", "last-modified"] {
            reply.headers.insert(name.into(), "Fri, 01 Jan 2100 00:00:00 GMT".into());
        }
        reply.headers.insert("access-control-expose-headers".into(), "ETag".into());
        reply
    }
}
