//! Marked hosts, names and secrets, planted wherever a server has a say, reach no report.

use std::sync::{Arc, LazyLock};

use proptest::prelude::*;
use proptest::sample::Index;
use serde_json::Value;
use url::Url;

use super::damage::{edited, gather};
use super::{case, seeded};
use crate::checker::judge::Judge;
use crate::evidence::{Ending, Evidence, Exchange, Fault, FaultKind, Response, SignInObstacle};
use crate::{Format, Options, Secret};

/// Every marked text holds this, and no healthy report does.
const MARK: &str = "zqx";
const USER: &str = "zqxname";
const COOKIE: &str = "zqx-cookie-1";
/// One that turns up nowhere by chance, and one that might.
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
    /// What a page or an earlier answer had the run send.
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

fn pointers(value: &Value, at: String, all: &mut Vec<String>) {
    match value {
        Value::Object(members) => members.iter().for_each(|(name, member)| {
            pointers(member, format!("{at}/{}", crate::evidence::escape_pointer(name)), all)
        }),
        Value::Array(items) => {
            items.iter().zip(0..).for_each(|(own, n)| pointers(own, format!("{at}/{n}"), all))
        }
        _ => all.push(at),
    }
}

fn in_json(response: &Response, which: Index, is_name: bool, text: &str) -> Vec<u8> {
    let (mut json, mut all) = (response.object().cloned().unwrap_or_default(), Vec::new());
    pointers(&json, String::new(), &mut all);
    let planted = if is_name { serde_json::json!({ text: [] }) } else { text.into() };
    if let Some(leaf) = all.get(which.index(all.len().max(1))).and_then(|at| json.pointer_mut(at)) {
        *leaf = planted;
    }
    json.to_string().into()
}

fn plant(sent: &mut Exchange, place: &Place, text: &str, status: Option<u16>) {
    let Some(last) = sent.hops.last() else { return };
    let mut url = last.url.clone();
    url.path_segments_mut().unwrap().push(text);
    // A further hop, since what was really issued must stay known.
    let echo = edited(last, |response| {
        response.status = status.unwrap_or(response.status);
        let mut set = |name: &str, value: String| {
            response.headers.retain(|(own, _)| own != name);
            response.headers.push((name.into(), value));
        };
        let in_markup = text.replace('&', "&amp;");
        match place {
            Place::Header(which) => set(which.get::<&str>(&HEADERS), text.into()),
            Place::Cookie => set("set-cookie", format!("session {text}=1; Domain={text}")),
            Place::Json(which, is_name) => response.body = in_json(last, *which, *is_name, text),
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
        Place::Url(true) => sent.fault = Some(Fault { url, kind: FaultKind::RedirectLoop }),
        Place::RequestHeader => sent.request.headers.push(("Referer", url.to_string().into())),
        _ => {}
    }
    sent.hops.push(echo);
}

/// With a password, only those that can have come after it.
fn exchanges(evidence: &mut Evidence, is_password: bool) -> Vec<&mut Exchange> {
    let steps = evidence.logins.all.iter_mut().flat_map(|login| &mut login.steps);
    let steps = steps.map(|(_, sent)| sent);
    let steps = steps.skip_while(|sent| is_password && !sent.request.secrets.is_password);
    let earlier = evidence.exchanges.values_mut().filter(|_| !is_password).map(Arc::make_mut);
    earlier.chain(steps).collect()
}

fn assert_unmarked(
    evidence: &Evidence,
    anonymize: bool,
    marks: &[&str],
) -> Result<(), TestCaseError> {
    let options = Options { anonymize, exchanges: true, ..Options::default() };
    let judge = Judge::new(&options, evidence.depth).unwrap();
    let report = judge.report(vec![judge.run(evidence)], Vec::new());
    for (name, format) in Format::NAMED {
        let text = report.render(format).to_lowercase();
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
    let depths: std::collections::BTreeSet<_> = RUNS.iter().map(|own| own.0.depth).collect();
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
        for host in evidence.hosts.values_mut().filter_map(|host| host.certificate.as_mut()) {
            host.names.push("other.zqxhost.org".into());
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
        if let Some(login) = evidence.logins.all.first_mut().filter(|_| is_returned) {
            let back = Url::parse_with_params("app:/", [("error", secret)]).unwrap();
            login.ending = Ending::Returned(Secret::new(back));
        }
        assert_unmarked(&evidence, false, &["zqx-", "zqx s", "zqx%", "zqx+", "zqxword", "same&1"])?;
    }
}
