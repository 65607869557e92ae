//! Entry points for the targets in `fuzz/`. Compiled only for fuzzing and for tests.

use std::io::Write;
use std::sync::{Arc, LazyLock};
use std::time::{Duration, SystemTime};

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use url::Url;

use crate::Secret;
use crate::base::text::is_unprintable;
use crate::base::{files, limits, urls};
use crate::browser::{
    CookieJar, FieldValue, FormFiller, LoginValues, NextAction, Page, SiteContext,
};
use crate::checker::batch::Checked;
use crate::checker::judge::Judge;
use crate::checker::validate::{KINDS, validate};
use crate::checker::{Checker, block_on, passes};
use crate::compare::{EarlierReport, compare};
use crate::evidence::Ending;
use crate::evidence::{
    AuthorizationVariant, ClientProfile, Depth, Evidence, Exchange, Homeserver, IdToken, LogOrigin,
    Purpose, Request, Response, TaggedRequest,
};
use crate::judging::{Id, Policy, Subject};
use crate::logs::{Age, Excerpt, LogText, RunRecord, RunTag, interpret};
use crate::masking::{Mask, Password};
use crate::mock::{Case, Server};
use crate::report::baseline::Baseline;
use crate::report::{ReportSettings, anonymize};
use crate::resources::Resource;
use crate::target::Target;
use crate::wire::{Proxies, Routes, Trust, retry_after};
use crate::{Format, Options, Report, rules};

const WELL_KNOWN: &[u8] = br#"{"m.homeserver": {"base_url": "https://example.com"}}"#;

/// A target that parses must parse to itself again.
pub fn target(data: &[u8]) {
    let Ok(text) = files::text_of(data) else { return };
    for target in crate::cli::targets::parse_list(&text).chain([text.parse()]).flatten() {
        let reparsed = target.to_string().parse::<Target>();
        assert_eq!(
            reparsed.map(|again| Target { pasted: target.pasted.clone(), ..again }).as_ref(),
            Ok(&target)
        );
        assert!(target.well_known_url().has_host() && !target.candidates().is_empty());
    }
}

/// `--connect-to`, `--resolve` and `--proxy`.
pub fn routes(data: &[u8]) {
    let text = String::from_utf8_lossy(data);
    let routes = Routes {
        connect_to: text.lines().filter_map(|line| line.parse().ok()).collect(),
        resolve: text.lines().filter_map(|line| line.parse().ok()).collect(),
    };
    assert_ne!(routes.route(&url::Host::Domain("a.example".into()), 443).port, 0);
    for proxies in text.lines().filter_map(|line| Proxies::new(Some(line)).ok()) {
        assert!(proxies.choose(&PAGE_URL, false).is_ok());
        proxies.curl_options(&PAGE_URL, false);
    }
}

/// Baselines, CA files, case files, configuration files and earlier reports. A baseline that is rewritten must still parse.
pub fn user_files(data: &[u8]) {
    let _ = Trust::from_file(data);
    let Ok(text) = files::text_of(data) else { return };
    let _ = Case::parse(&text);
    let _ = crate::cli::config::Config::parse(&text, "file".as_ref());
    static RUN: LazyLock<crate::report::Run> =
        LazyLock::new(|| JUDGE.run(&answered_with(|_| (200, Vec::new(), b"{}".into()))));
    if let Ok(earlier) = EarlierReport::parse(&text) {
        let run =
            crate::report::Run { changes: Some(compare(&earlier, &RUN, false).0), ..RUN.clone() };
        let rendered = Report::new(vec![run], false).render(Format::Human);
        assert!(!rendered.contains(|c| c != '\n' && is_unprintable(c)));
    }
    if let Ok(baseline) = Baseline::parse(&text) {
        let updated = baseline.updated(std::slice::from_ref(&RUN));
        assert!(updated.as_deref().is_ok_and(|text| Baseline::parse(text).is_ok()), "{updated:?}");
    }
}

/// The first byte picks the status and the second the resource. Each further line is the value of
/// one of the headers that are read.
pub fn headers(data: &[u8]) {
    #[rustfmt::skip]
    const NAMES: [&str; 13] = [
        "content-type", "access-control-allow-origin", "access-control-allow-headers", "access-control-allow-methods",
        "location", "retry-after", "date", "set-cookie", "server", "www-authenticate", "content-security-policy",
        "referrer-policy", "refresh",
    ];
    let [status, choice, rest @ ..] = data else { return };
    let text = String::from_utf8_lossy(rest);
    let headers: Vec<_> = NAMES
        .iter()
        .cycle()
        .zip(text.lines())
        .map(|(name, value)| (name.to_string(), value.into()))
        .collect();
    let status = [200, 204, 302, 401, 404, 429][usize::from(*status) % 6];
    retry_after(
        &Response::new(PAGE_URL.clone(), status, headers.clone(), Vec::new()),
        SystemTime::UNIX_EPOCH,
    );
    let jar = CookieJar::default();
    text.lines().for_each(|cookie| _ = jar.accept(&PAGE_URL, cookie));
    jar.for_request(&PAGE_URL, SiteContext::CrossSite);
    Page::read(&PAGE_URL, b"", None, |name| {
        headers.iter().filter(move |header| header.0 == name).map(|header| &*header.1)
    });
    judge_one(*choice, status, &headers, WELL_KNOWN);
}

/// The first byte picks the status and the second the resource; the rest is its body.
pub fn bodies(data: &[u8]) {
    let [status, choice, body @ ..] = data else { return };
    if let Some((kind, judge)) = VALIDATORS.get(usize::from(*choice)) {
        if let Ok(run) = validate(judge, *kind, "file", body) {
            assert!(!judge.report(Checked::one(run)).render(Format::Human).is_empty());
        }
        return;
    }
    let headers = [("access-control-allow-origin".into(), "*".into())];
    judge_one(*choice, [200, 200, 201, 400, 404, 502][usize::from(*status) % 6], &headers, body);
}

/// The page reader. The first line is the page's Content-Security-Policy.
pub fn pages(data: &[u8]) {
    let page = read_page(data);
    assert!(page.provider_links().len() <= page.links.len());
    page.sign_in_form();
}

/// The form filler. The first byte says how far the login has come.
pub fn forms(data: &[u8]) {
    let Some((state, rest)) = data.split_first() else { return };
    let page = read_page(rest);
    let filler = FormFiller {
        login: &LoginValues::starting_at(&page.url),
        has_sent_username: state & 1 != 0,
        has_sent_password: state & 2 != 0,
        has_user_code: state & 4 != 0,
        ends_at: None,
        provider: None,
        denies: state & 8 != 0,
    };
    if let NextAction::Submit(form) = filler.next_move(&page) {
        page.policy.directive_blocking_form(&form.action, false);
        form.encode(FieldValue::placeholder);
        let passwords =
            form.entries.iter().filter(|(_, entry)| *entry == FieldValue::Password).count();
        assert!(passwords <= 1, "a form that takes it twice would set a password");
    }
}

/// The first line is an ID token, or its header and claims as JSON around a `|`; the rest a key set.
pub fn id_tokens(data: &[u8]) {
    let text = String::from_utf8_lossy(data);
    let (token, keys) = text.split_once('\n').unwrap_or((&text, ""));
    let parts: Vec<_> = token.split('|').map(|part| URL_SAFE_NO_PAD.encode(part)).collect();
    let token = if parts.len() > 1 { &parts.join(".") } else { token };
    if let Some(token) = IdToken::read(token) {
        token.verify(&serde_json::from_str(keys).unwrap_or_default());
    }
}

/// The first line is a password, and the rest what a server says around it.
pub fn secrets(data: &[u8]) {
    let text = String::from_utf8_lossy(data);
    let (secret, server_text) = text.split_once('\n').unwrap_or((&text, ""));
    Mask::new([].into_iter(), &[secret]).hide(server_text);
    let password = Password::new(
        &Secret::new(secret),
        "alice",
        server_text.lines().take(1),
        server_text.lines().take(2),
    );
    password.is_in(server_text, true);
    password.echoes(server_text.lines()).hide(server_text);

    const KNOWN: &str = "zqx-a-known-secret";
    let around = format!("{secret}{KNOWN}{server_text}");
    assert!(!Mask::new([KNOWN].into_iter(), &[]).hide(&around).contains(KNOWN));
}

/// Replaces one response in a whole login. Three bytes pick the run, the step and the status. The
/// rest of the first line is the `Location` header, and what follows is the body.
pub fn logins(data: &[u8]) {
    let [run, step, status, rest @ ..] = data else { return };
    let (healthy, judge) = &LOGINS[usize::from(*run) % LOGINS.len()];
    let mut evidence = healthy.clone();
    let count = evidence.logins.all.len();
    let login = &mut evidence.logins.all[usize::from(*run) / LOGINS.len() % count];
    let (line, body) = rest.split_at(rest.iter().position(|byte| *byte == b'\n').unwrap_or(0));
    let location = String::from_utf8_lossy(line).into_owned();
    if !location.is_empty() && login.returned().is_some() {
        login.ending = Ending::Returned(Secret::new(&location));
    }
    let step = usize::from(*step) % login.steps.len().max(1);
    let Some(last) = login.steps.get_mut(step).and_then(|(_, exchange)| exchange.hops.last_mut())
    else {
        return;
    };
    let status = [200, 200, 303, 400, 401, 403, 429, 502][usize::from(*status) % 8];
    *last =
        Response::new(last.url.clone(), status, vec![("location".into(), location)], body.into());
    let report = judge.report(Checked::one(judge.run(&evidence)));
    assert!(!report.render(Format::Human).contains(|c| c != '\n' && is_unprintable(c)));
}

/// The data is a log, in which the failed request has the tag `request/00000000-1`.
pub fn logs(data: &[u8]) {
    static FAILING: LazyLock<Evidence> = LazyLock::new(|| {
        let mut evidence = answered_with(|_| (502, Vec::new(), b"<h1>502 Bad Gateway</h1>".into()));
        let at = SystemTime::UNIX_EPOCH + Duration::from_secs(1_798_148_888);
        for exchange in evidence.exchanges.values_mut() {
            Arc::make_mut(exchange).tagged =
                vec![TaggedRequest { number: 1, sent_at: at, ended_at: at }];
        }
        evidence
    });
    let tag = RunTag::with_id(0);
    let mut excerpt = Excerpt::new(&tag);
    excerpt.start_part(Age::SinceStart, false);
    excerpt.write_all(data).expect("it is in memory");
    let text = LogText {
        origin: LogOrigin::Command("cat".into()),
        excerpt,
        problem: None,
        modified: None,
    };
    let requests = FAILING.all_exchanges().flat_map(|one| one.tagged.clone()).collect();
    let logs = interpret(
        &[text],
        &RunRecord { tag: &tag, requests, devices: vec!["AUTHCHECKA"], local_zone: 0.0 },
    );
    let evidence = Evidence { logs: Some(logs), ..FAILING.clone() };
    let is_about_versions = |(id, _): &(Id, _)| id.resource == Resource::Versions;
    let rules: Vec<_> = rules::applicable(Depth::Discovery).filter(is_about_versions).collect();
    let policy = Policy::default();
    let run = passes::run(Subject::new(&evidence, &policy), &rules, &ReportSettings::default());
    assert!(run.findings().all(|(_, finding)| finding.log.len() <= limits::QUOTED_LOG_LINES + 2));
    let rendered = Report::new(vec![run], false).render(Format::Human);
    assert!(!rendered.contains(|c| c != '\n' && is_unprintable(c)));
}

static LOGINS: LazyLock<[(Evidence, Arc<Judge>); 3]> = LazyLock::new(|| {
    let gather = async |name| {
        let (_server, target, options) = Server::start_for_check(Case::load(name)?)?;
        let checker = Checker::new(&options)?;
        Ok((checker.gather(&target).await, checker.judge))
    };
    ["healthy-whole-login", "healthy-password", "healthy-conformance"]
        .map(|name| block_on(gather(name)).flatten().expect("the case is embedded"))
});

fn read_page(data: &[u8]) -> Page {
    let (policy, body) = data.split_at(data.iter().position(|byte| *byte == b'\n').unwrap_or(0));
    let policy = String::from_utf8_lossy(policy);
    Page::read(&PAGE_URL, body, None, |name| {
        let value = if name == "content-security-policy" { Some(&*policy) } else { None };
        value.into_iter()
    })
}

static PAGE_URL: LazyLock<Url> =
    LazyLock::new(|| "https://example.com/login".parse().expect("it is a URL"));

static VALIDATORS: LazyLock<[(Resource, Judge); KINDS.len()]> = LazyLock::new(|| {
    KINDS.map(|kind| {
        (kind, Judge::of_document(&Options::default(), kind).expect("the options are valid"))
    })
});

static JUDGE: LazyLock<Judge> = LazyLock::new(|| {
    let options = Options { anonymize: true, exchanges: true, ..Options::default() };
    Judge::new(&options, Depth::Register).expect("the options are valid")
});

/// Gives one resource this answer, applies only its rules and renders one format, which is many
/// times faster than a whole run.
fn judge_one(choice: u8, status: u16, headers: &[(String, String)], body: &[u8]) {
    static OTHERS: LazyLock<Evidence> =
        LazyLock::new(|| answered_with(|_| (200, Vec::new(), WELL_KNOWN.into())));
    let choice = usize::from(choice);
    let resource = Resource::ALL[choice % Resource::ALL.len()];
    let mut evidence = OTHERS.clone();
    for (purpose, exchange) in &mut evidence.exchanges {
        let is_for_resource = match purpose {
            Purpose::Resource(requested) | Purpose::Preflight(requested) => *requested == resource,
            _ => resource.is_on_issuer(),
        };
        if is_for_resource {
            let hop =
                Response::new(exchange.request.url.clone(), status, headers.into(), body.into());
            Arc::make_mut(exchange).hops = vec![hop];
        }
    }
    let rules: Vec<_> =
        rules::applicable(Depth::Register).filter(|(id, _)| id.resource == resource).collect();
    let run = passes::run(
        Subject::new(&evidence, &Policy::default()),
        &rules,
        &ReportSettings::default(),
    );
    let mut report = Report::new(vec![run], false);
    if choice >= 240 {
        anonymize(&mut report);
    }
    let format = [Format::Human, Format::Json, Format::Github, Format::Markdown]
        [choice / Resource::ALL.len() % 4];
    assert!(!report.render(format).contains(|c| c != '\n' && is_unprintable(c)));
}

fn answered_with(answer: impl Fn(&Purpose) -> (u16, Vec<(String, String)>, Vec<u8>)) -> Evidence {
    let mut evidence =
        Evidence::new("@alice:example.com".parse().expect("it is a user ID"), Depth::Register);
    let base_url = evidence.target.url.clone();
    let resources =
        Resource::ALL.into_iter().filter(|resource| resource.is_requested()).map(Purpose::Resource);
    let others = [
        Purpose::Preflight(Resource::Registration),
        Purpose::Register(&ClientProfile::LOOPBACK),
        Purpose::Authorize(AuthorizationVariant::Fragment),
        Purpose::DeviceGrant,
    ];
    for purpose in resources.chain(others) {
        let path = match purpose {
            Purpose::Resource(Resource::WellKnown) => "/.well-known/matrix/client",
            Purpose::Resource(resource) => {
                resource.homeserver_path().unwrap_or("/.well-known/openid-configuration")
            }
            _ => "/other",
        };
        let (url, (status, headers, body)) = (urls::append(&base_url, path), answer(&purpose));
        let hops = vec![Response::new(url.clone(), status, headers, body)];
        evidence
            .exchanges
            .insert(purpose, Arc::new(Exchange { hops, ..Exchange::new(Request::get(url)) }));
    }
    Evidence { homeserver: Some(Homeserver { base_url, is_target: false }), ..evidence }
}
