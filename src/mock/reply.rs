//! Chooses a case's reply to a request, and turns it into bytes.

use std::collections::{HashMap, HashSet};
use std::io::{self, Write};
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant, SystemTime};

use serde_json::{Value, json};
use tokio::sync::watch;
use url::Url;

use super::case::{ABSENT, Act, Case, Encoding, Reply};
use super::incoming::Incoming;
use super::issuer::{Issuer, Sessions};
use super::loading::{apply_markers, merge};
use super::log::LogWriter;
use crate::base::urls;
use crate::evidence::ORIGIN;

const CORS: [(&str, &str); 3] = [
    ("access-control-allow-origin", "*"),
    ("access-control-allow-methods", "GET, POST, PUT, DELETE, OPTIONS"),
    ("access-control-allow-headers", "X-Requested-With, Content-Type, Authorization"),
];
const DOMAIN: &str = "example.com";
const FLEET_SUFFIX: &str = ".fleet.example.com";
const MAX_PADDING: usize = 256 << 20;

pub struct Outgoing {
    pub head: String,
    pub body: Vec<u8>,
    pub delay: Duration,
    pub act: Option<Act>,
}

pub struct Site {
    pub case: Case,
    pub log: Option<LogWriter>,
    pub sessions: watch::Sender<Sessions>,
    issuer: Mutex<Issuer>,
    /// The routes that have had their first request.
    visited: Mutex<HashSet<String>>,
    /// For each host, how many requests its rate limit still allows, and when that was computed.
    buckets: Mutex<HashMap<String, (f64, Instant)>>,
}

impl Site {
    pub fn new(case: Case) -> io::Result<Self> {
        Ok(Self {
            log: case.log.as_ref().map(LogWriter::create).transpose()?,
            case,
            sessions: watch::Sender::default(),
            issuer: Mutex::default(),
            visited: Mutex::default(),
            buckets: Mutex::default(),
        })
    }

    /// With `is_other_site`, every request gets a 404, as it would from a proxy's default site.
    pub fn answer(&self, mut request: Incoming, is_other_site: bool) -> Outgoing {
        let host = request.url.host_str().unwrap_or_default().to_owned();
        let copy = match host.strip_suffix(FLEET_SUFFIX) {
            Some(name) if self.case.copies => name.rsplit('.').next(),
            _ => None,
        };
        let domain = copy.map_or(DOMAIN.into(), |name| format!("{name}{FLEET_SUFFIX}"));
        let _ = request.url.set_host(Some(&host.replace(&domain, DOMAIN)));
        let reply = match self.rate_limit_reply(&host) {
            Some(reply) => reply,
            None if is_other_site => not_found(),
            None => self.choose_reply(&request),
        };
        self.compose(&reply, &request, &domain)
    }

    fn rate_limit_reply(&self, host: &str) -> Option<Reply> {
        let (limit, now) = (self.case.hosts.get(host)?.rate_limit?, Instant::now());
        let mut buckets = self.buckets.lock().unwrap_or_else(PoisonError::into_inner);
        let (left, updated_at) = buckets.entry(host.into()).or_insert((limit.burst, now));
        let elapsed = now - *updated_at;
        *updated_at = now;
        *left = limit.burst.min(*left + elapsed.as_secs_f64() * limit.per_second);
        if *left >= 1.0 {
            *left -= 1.0;
            return None;
        }
        Some(Reply {
            status: Some(limit.status),
            html: Some("Try again".into()),
            ..Reply::default()
        })
    }

    fn choose_reply(&self, request: &Incoming) -> Reply {
        let same_origin = |url: &Url| urls::same_origin(url, &request.url);
        let route =
            self.case.routes.iter().find(|(_, route)| {
                same_origin(&route.url) && matches_path(&route.url, &request.url)
            });
        let is_homeserver =
            self.case.routes.get("versions").is_some_and(|versions| same_origin(&versions.url));
        let is_matrix = is_homeserver && request.url.path().starts_with("/_matrix/");
        if request.method == "OPTIONS" && (is_matrix || route.is_some()) {
            let reply = route.and_then(|(_, route)| route.preflight.clone()).unwrap_or_default();
            return Reply { status: reply.status.or(Some(204)), ..reply };
        }
        let Some((name, route)) = route else {
            let host = self.case.hosts.get(request.url.host_str().unwrap_or_default());
            let unrecognized = json!({"errcode": "M_UNRECOGNIZED", "error": "Unknown endpoint"});
            return match host.and_then(|host| host.unknown_paths.clone()) {
                Some(reply) => reply,
                None if is_matrix => {
                    Reply { status: Some(404), json: Some(unrecognized), ..Reply::default() }
                }
                None => not_found(),
            };
        };
        let is_first =
            || self.visited.lock().unwrap_or_else(PoisonError::into_inner).insert(name.clone());
        let request_text = format!(
            "{}{}{}",
            request.url.query().unwrap_or_default(),
            request.body,
            request.header("cookie").unwrap_or_default()
        );
        let token = request.header("authorization").unwrap_or_default();
        let is_match = |text: &str| {
            request_text.contains(text) || text.starts_with("Bearer ") && token.starts_with(text)
        };
        if let Some(first) = &route.first
            && is_first()
        {
            return first.clone();
        }
        let conditional = route.when.iter().find(|(text, _)| is_match(text));
        conditional.map_or(&route.reply, |(_, reply)| reply).clone()
    }

    fn compose(&self, reply: &Reply, request: &Incoming, domain: &str) -> Outgoing {
        let act_reply = match reply.acts {
            Some(Act::RedirectOn) => {
                let next = format!("?{}x", request.url.query().unwrap_or_default());
                Reply {
                    status: Some(302),
                    headers: [("location".into(), next.into())].into(),
                    ..Reply::default()
                }
            }
            act => {
                let mut issuer = self.issuer.lock().unwrap_or_else(PoisonError::into_inner);
                let answer = act.and_then(|act| issuer.answer(act, request, &self.case));
                let current = issuer.sessions();
                self.sessions.send_if_modified(|published| {
                    let has_changed = *published != current;
                    *published = current;
                    has_changed
                });
                answer.unwrap_or_default()
            }
        };
        let document =
            reply.document.as_ref().and_then(|name| self.case.documents.get(name)).cloned();
        let json = [document, act_reply.json, reply.json.clone()].into_iter().flatten().reduce(
            |mut base, patch| {
                merge(&mut base, patch);
                base
            },
        );
        // An error page from the act replaces the form that the case gives.
        let (page, case_markup) = if act_reply.html.is_some() && reply.body.is_some() {
            (act_reply.html.as_ref(), None)
        } else {
            (reply.html.as_ref().or(act_reply.html.as_ref()), reply.body.as_deref())
        };
        let markup: String =
            [act_reply.body.as_deref(), case_markup].into_iter().flatten().collect();
        let text = match (reply.text.as_ref().or(act_reply.text.as_ref()), page, json) {
            (Some(text), ..) => text.clone(),
            (_, Some(title), _) => {
                format!("<!DOCTYPE html><title>{title}</title><h1>{title}</h1>{markup}")
            }
            (.., Some(mut json)) => {
                apply_markers(&mut json, &[]);
                json.to_string()
            }
            _ => String::new(),
        };
        let body = encode(
            text.replace(DOMAIN, domain) + &" ".repeat(reply.padding.min(MAX_PADDING)),
            reply.encoding,
        );

        let defaults = match page {
            Some(_) if !markup.is_empty() => vec![("content-type", "text/html; charset=utf-8")],
            Some(_) => vec![("content-type", "text/html")],
            None if body.is_empty() => CORS.to_vec(),
            None => [&[("content-type", "application/json")], &CORS[..]].concat(),
        };
        let mut headers: std::collections::BTreeMap<String, Value> =
            defaults.into_iter().map(|(name, value)| (name.into(), value.into())).collect();
        if reply.encoding == Some(Encoding::Gzip) {
            headers.insert("content-encoding".into(), "gzip".into());
        }
        headers.extend(
            (0..reply.header_padding.min(MAX_PADDING) / 1000)
                .map(|n| (format!("x-padding-{n}"), "x".repeat(1000).into())),
        );
        headers.extend(act_reply.headers.into_iter().chain(reply.headers.clone()));

        let status = reply.status.or(act_reply.status).unwrap_or(200);
        if let Some(log) = &self.log {
            log.write(request, status, &reply.log);
        }
        let mut head = format!("HTTP/1.1 {status} \r\n");
        for (name, values) in &headers {
            let values = values.as_array().map_or(std::slice::from_ref(values), Vec::as_slice);
            for value in values.iter().filter_map(Value::as_str).filter(|value| *value != ABSENT) {
                head += &format!(
                    "{name}: {}\r\n",
                    fill_placeholders(value, request).replace(DOMAIN, domain)
                );
            }
        }
        head += &if status == 204 {
            "\r\n".into()
        } else {
            format!("content-length: {}\r\n\r\n", body.len())
        };
        Outgoing {
            head,
            body,
            delay: Duration::from_millis(self.case.delay_ms.saturating_add(reply.delay_ms)),
            act: reply.acts,
        }
    }
}

/// A segment that is `*` in the route's path matches any segment.
fn matches_path(route: &Url, request: &Url) -> bool {
    let [route, request] = [route, request].map(|url| url.path().split('/'));
    route.clone().count() == request.clone().count()
        && route.zip(request).all(|(wanted, segment)| wanted == "*" || wanted == segment)
}

fn not_found() -> Reply {
    Reply { status: Some(404), html: Some("Not Found".into()), ..Reply::default() }
}

fn fill_placeholders(value: &str, request: &Incoming) -> String {
    if !value.contains('{') {
        return value.into();
    }
    let redirect_uri =
        request.url.query_pairs().find(|(name, _)| name == "redirect_uri").unwrap_or_default().1;
    value
        .replace("{origin}", request.header("origin").unwrap_or(ORIGIN))
        .replace("{redirect_uri}", &redirect_uri)
        .replace(
            "{in_a_second}",
            &httpdate::fmt_http_date(SystemTime::now() + Duration::from_secs(1)),
        )
}

fn encode(text: String, encoding: Option<Encoding>) -> Vec<u8> {
    match encoding {
        None => text.into_bytes(),
        Some(Encoding::Bom) => format!("\u{feff}{text}").into_bytes(),
        Some(Encoding::Utf16) => {
            format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect()
        }
        Some(Encoding::Latin1) => text.chars().map(|c| u8::try_from(c).unwrap_or(b'?')).collect(),
        Some(Encoding::Gzip) => {
            let mut encoder =
                flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
            encoder.write_all(text.as_bytes()).and_then(|()| encoder.finish()).unwrap_or_default()
        }
    }
}
