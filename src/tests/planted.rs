//! Plants marked hosts, names and secrets in all that a server controls. No report may show them.

use std::sync::{Arc, LazyLock};

use proptest::prelude::*;
use proptest::sample::Index;
use regex::Regex;
use serde_json::Value;
use url::Url;

use super::damage::{edited, gather};
use super::{case, seeded};
use crate::base::text::regex;
use crate::checker::batch::Checked;
use crate::checker::judge::Judge;
use crate::evidence::{Ending, Evidence, Exchange, Fault, FaultKind, Response, SignInObstacle};
use crate::{Format, Options, Secret};

/// Every marked text contains this string, and no healthy report does.
const MARK: &str = "zqx";
/// A login's state, nonce, challenge and device ID, which contain the mark by chance now and then.
static RANDOM_VALUE: LazyLock<Regex> =
    LazyLock::new(|| regex(r"(?:state|nonce|challenge)=[a-z0-9_-]{43}|authcheck[a-z]{10}"));
const USER: &str = "zqxname";
const COOKIE: &str = "zqx-cookie-1";
/// The first password cannot appear in a page by chance. The second looks like a word that might.
const PASSWORDS: [&str; 2] = ["zqx sésame&1", "zqxword"];

/// A run at each depth, with the password that it sent.
static RUNS: LazyLock<Vec<(Evidence, Option<&str>)>> = LazyLock::new(|| {
    let run = |base: &str, password: Option<&'static str>| {
        let mut case = case(&format!(
            "extends = '{base}'\naccount_password = '{}'\ntarget = '@{USER}:example.com'
            routes.versions.headers.set-cookie = 'a={COOKIE}'",
            password.unwrap_or_default()
        ));
        (case.copies, case.target) = (true, case.target.replace(":ex", ":zqxsite.fleet.ex"));
        (gather(case), password)
    };
    let shallow = ["healthy-with-everything", "healthy-provider", "healthy-qr-login"];
    let deep = PASSWORDS.map(|password| run("healthy-whole-login", Some(password)));
    shallow.into_iter().map(|base| run(base, None)).chain(deep).collect()
});

const NAMES: [&str; 14] = [
    "https://cdn.zqxhost.org/a",
    "https%3a%2f%2fzqxhost.co.uk%2f",
    "cannot reach db.zqxhost.net",
    "(ZQXHOST.INTERNAL)",
    "1.1 zqxhost.corp",
    "self zqxbox:8080",
    "http://zqxhost:8080",
    "zqxsite.fleet.example.com",
    "[2001:db8:7a71::1] 203.0.113.77",
    "(@zqxother:zqxhost.org)",
    "mxid%3A%40zqxother%3Azqxhost.org",
    "zqxother@zqxhost.org",
    "Hello, Zqxname!",
    "hint%3Dzqxname",
];

const PAGES: [&str; 6] = [
    "<title>{}</title>",
    "<p role=alert>{}</p><form method=post><input type=password name=p></form>",
    "<h1>Sorry</h1>{}",
    "<form method=post action='http://10.0.0.1/{}'><input required name='{}'></form>",
    "<a href='/upstream/authorize/{}'>{}</a><script src='/{}'></script>",
    "<meta http-equiv=refresh content='0; url=/{}'>",
];

const HEADERS: [&str; 8] = [
    "location",
    "content-type",
    "access-control-allow-origin",
    "access-control-allow-headers",
    "retry-after",
    "etag",
    "via",
    "link",
];

#[derive(Clone, Debug)]
enum Place {
    /// A string or a member's name, at any depth.
    Json(Index, bool),
    Error,
    Page(Index),
    PlainText,
    Header(Index),
    Cookie,
    /// The URL that a redirect led to, or at which the request failed.
    Url(bool),
    /// A request header whose value came from a page or an earlier response.
    RequestHeader,
}

fn any_place() -> impl Strategy<Value = Place> {
    prop_oneof![
        3 => any::<(Index, bool)>().prop_map(|(which, is_name)| Place::Json(which, is_name)),
        1 => Just(Place::Error),
        3 => any::<Index>().prop_map(Place::Page),
        1 => Just(Place::PlainText),
        2 => any::<Index>().prop_map(Place::Header),
        1 => Just(Place::Cookie),
        2 => any::<bool>().prop_map(Place::Url),
        1 => Just(Place::RequestHeader),
    ]
}

fn collect_leaf_pointers(value: &Value, at: String, all: &mut Vec<String>) {
    match value {
        Value::Object(members) => members.iter().for_each(|(name, member)| {
            collect_leaf_pointers(
                member,
                format!("{at}/{}", crate::evidence::escape_pointer(name)),
                all,
            )
        }),
        Value::Array(items) => items
            .iter()
            .zip(0..)
            .for_each(|(item, n)| collect_leaf_pointers(item, format!("{at}/{n}"), all)),
        _ => all.push(at),
    }
}

fn plant_in_json(response: &Response, which: Index, is_name: bool, text: &str) -> Vec<u8> {
    let (mut json, mut all) = (response.object().cloned().unwrap_or_default(), Vec::new());
    collect_leaf_pointers(&json, String::new(), &mut all);
    let planted = if is_name { serde_json::json!({ text: [] }) } else { text.into() };
    if let Some(leaf) = all.get(which.index(all.len().max(1))).and_then(|at| json.pointer_mut(at)) {
        *leaf = planted;
    }
    json.to_string().into()
}

fn plant(exchange: &mut Exchange, place: &Place, text: &str, status: Option<u16>) {
    let Some(last) = exchange.hops.last() else { return };
    let mut url = last.url.clone();
    url.path_segments_mut().unwrap().push(text);
    // The echo is an extra hop, so that the evidence keeps the secrets that were really issued.
    let echo = edited(last, |response| {
        response.status = status.unwrap_or(response.status);
        let mut set = |name: &str, value: String| {
            response.headers.retain(|(existing, _)| existing != name);
            response.headers.push((name.into(), value));
        };
        let in_markup = text.replace('&', "&amp;");
        match place {
            Place::Header(which) => set(which.get::<&str>(&HEADERS), text.into()),
            Place::Cookie => set("set-cookie", format!("session {text}=1; Domain={text}")),
            Place::Json(which, is_name) => {
                response.body = plant_in_json(last, *which, *is_name, text)
            }
            Place::Error => response.body = serde_json::json!({ "error": text }).to_string().into(),
            Place::Page(which) => {
                set("content-type", "text/html; charset=utf-8".into());
                response.body = which.get(&PAGES).replace("{}", &in_markup).into();
            }
            Place::PlainText => {
                set("content-type", "text/plain".into());
                response.body = format!("Refused: {text}").into();
            }
            Place::Url(_) | Place::RequestHeader => response.url = url.clone(),
        }
    });
    match place {
        Place::Url(true) => exchange.fault = Some(Fault { url, kind: FaultKind::RedirectLoop }),
        Place::RequestHeader => exchange.request.headers.push(("Referer", url.to_string().into())),
        _ => {}
    }
    exchange.hops.push(echo);
}

/// The exchanges to plant in. A server cannot repeat a password before receiving it, so with
/// `is_password` they start at the request that sent the password.
fn exchanges(evidence: &mut Evidence, is_password: bool) -> Vec<&mut Exchange> {
    let steps = evidence.logins.all.iter_mut().flat_map(|login| &mut login.steps);
    let steps = steps.map(|(_, exchange)| exchange);
    if is_password {
        steps.skip_while(|exchange| !exchange.request.secrets.is_password).collect()
    } else {
        evidence.exchanges.values_mut().map(Arc::make_mut).chain(steps).collect()
    }
}

fn assert_unmarked(
    evidence: &Evidence,
    anonymize: bool,
    marks: &[&str],
) -> Result<(), TestCaseError> {
    let options = Options { anonymize, exchanges: true, ..Options::default() };
    let judge = Judge::new(&options, evidence.depth).unwrap();
    let report = judge.report(Checked::one(judge.run(evidence)));
    for (name, format) in Format::NAMED {
        let text = report.render(format).to_lowercase();
        let text = RANDOM_VALUE.replace_all(&text, "");
        let leak = text.lines().find(|line| marks.iter().any(|mark| line.contains(mark)));
        prop_assert_eq!(leak, None, "in {}", name);
    }
    Ok(())
}

fn any_status() -> impl Strategy<Value = Option<u16>> {
    prop::option::of(prop::sample::select(&[200, 302, 400, 403, 404, 429, 500]))
}

#[test]
fn the_runs_reach_every_depth() {
    let depths: std::collections::BTreeSet<_> = RUNS.iter().map(|(run, _)| run.depth).collect();
    assert_eq!(depths.len(), 3);
    assert!(RUNS.iter().all(|(run, password)| run.logins.all.len() == 10 || password.is_none()));
}

proptest! {
    #![proptest_config(seeded(64))]

    #[test]
    fn an_anonymized_report_holds_no_host_and_no_name(
        run: Index,
        plants in prop::collection::vec((any::<[Index; 2]>(), any_place(), any_status()), 0..24),
        name: Index,
    ) {
        let mut evidence = run.get(&RUNS).0.clone();
        for ([which, name], place, status) in plants {
            plant(which.get_mut::<&mut Exchange>(&mut exchanges(&mut evidence, false)), &place, name.get::<&str>(&NAMES), status);
        }
        for certificate in evidence.hosts.values_mut().filter_map(|host| host.certificate.as_mut()) {
            certificate.names.push("other.zqxhost.org".into());
        }
        if let Some(login) = evidence.logins.all.last_mut() {
            login.steps.truncate(1);
            login.ending = Ending::Unable(SignInObstacle::Other(name.get(&NAMES).to_string()));
        }
        assert_unmarked(&evidence, true, &[MARK, "example.com", "7a71", "203.0.113"])?;
    }

    #[test]
    fn no_report_holds_the_password_or_a_cookie(
        run: Index,
        plants in prop::collection::vec((any::<(Index, bool)>(), any_place(), any_status()), 1..8),
        is_returned: bool,
    ) {
        let (mut evidence, password) = run.get(&RUNS).clone();
        let secret = password.unwrap_or(COOKIE);
        for ((which, is_alone), place, status) in plants {
            let text = if is_alone { secret.into() } else { format!("what {secret} was") };
            plant(which.get_mut::<&mut Exchange>(&mut exchanges(&mut evidence, password.is_some())), &place, &text, status);
        }
        if is_returned && let Some(login) = evidence.logins.all.first_mut() {
            let back = Url::parse_with_params("app:/", [("error", secret)]).unwrap();
            login.ending = Ending::Returned(Secret::new(back));
        }
        assert_unmarked(&evidence, false, &["zqx-", "zqx s", "zqx%", "zqx+", "zqxword", "same&1"])?;
    }
}
