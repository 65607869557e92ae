//! Entry points for the targets in `fuzz/`. Compiled only for fuzzing and for tests.

use std::sync::{Arc, LazyLock};
use std::time::SystemTime;

use crate::base::text::is_unprintable;
use crate::base::{files, urls};
use crate::checker::judge::Judge;
use crate::evidence::{
    Applicant, Depth, Evidence, Exchange, Homeserver, Purpose, Request, Response, Trial,
};
use crate::report::baseline::Baseline;
use crate::resources::Resource;
use crate::target::Target;
use crate::wire::{Routes, Trust, retry_after};
use crate::{Format, Options};

const WELL_KNOWN: &[u8] = br#"{"m.homeserver": {"base_url": "https://example.com"}}"#;

/// A target that parses must parse to itself again.
pub fn target(data: &[u8]) {
    let Ok(text) = files::text_of(data) else { return };
    for target in crate::cli::targets::parse_list(&text).chain([text.parse()]).flatten() {
        assert_eq!(target.to_string().parse::<Target>().as_ref(), Ok(&target));
        assert!(target.well_known_url().has_host() && !target.candidates().is_empty());
    }
}

/// `--connect-to` and `--resolve`.
pub fn routes(data: &[u8]) {
    let text = String::from_utf8_lossy(data);
    let routes = Routes {
        connect_to: text.lines().filter_map(|line| line.parse().ok()).collect(),
        resolve: text.lines().filter_map(|line| line.parse().ok()).collect(),
    };
    assert_ne!(routes.route(&url::Host::Domain("a.example".into()), 443).port, 0);
}

/// Baselines and CA files. A baseline that is rewritten must still parse.
pub fn user_files(data: &[u8]) {
    let _ = Trust::from_file(data);
    if let Ok(baseline) = files::text_of(data).and_then(|text| Baseline::parse(&text)) {
        static RUN: LazyLock<crate::report::Run> =
            LazyLock::new(|| JUDGE.run(&answered_with(|_| (200, Vec::new(), b"{}".into()))));
        let updated = baseline.updated(std::slice::from_ref(&RUN));
        assert!(updated.as_deref().is_ok_and(|text| Baseline::parse(text).is_ok()), "{updated:?}");
    }
}

/// Each line is the value of one of the headers that are read.
pub fn headers(data: &[u8]) {
    #[rustfmt::skip]
    const NAMES: [&str; 10] = [
        "content-type", "access-control-allow-origin", "access-control-allow-headers", "access-control-allow-methods",
        "location", "retry-after", "date", "set-cookie", "server", "www-authenticate",
    ];
    let Some((status, rest)) = data.split_first() else { return };
    let text = String::from_utf8_lossy(rest);
    let headers: Vec<_> = NAMES
        .iter()
        .cycle()
        .zip(text.lines())
        .map(|(name, value)| (name.to_string(), value.into()))
        .collect();
    let status = [200, 204, 302, 401, 404, 429][usize::from(*status) % 6];
    let evidence = answered_with(|_| (status, headers.clone(), WELL_KNOWN.into()));
    evidence
        .responses()
        .take(1)
        .for_each(|response| _ = retry_after(response, SystemTime::UNIX_EPOCH));
    judge_and_render(&evidence);
}

/// The first byte picks the status; the rest is the body of every response.
pub fn bodies(data: &[u8]) {
    let Some((choice, body)) = data.split_first() else { return };
    let status = [200, 200, 201, 400, 404, 502][usize::from(*choice) % 6];
    let headers = vec![("access-control-allow-origin".into(), "*".into())];
    judge_and_render(&answered_with(|purpose| match purpose {
        Purpose::Resource(Resource::WellKnown) if choice % 2 == 0 => {
            (200, headers.clone(), WELL_KNOWN.into())
        }
        _ => (status, headers.clone(), body.into()),
    }));
    let kind = crate::checker::validate::KINDS[usize::from(*choice) % 6];
    if let Ok(judge) = Judge::of_document(&Options::default(), kind)
        && let Ok(run) = crate::checker::validate::validate(&judge, kind, "file", body)
    {
        assert!(!judge.report(vec![run], Vec::new()).render(Format::Human).is_empty());
    }
}

static JUDGE: LazyLock<Judge> = LazyLock::new(|| {
    let options = Options { anonymize: true, exchanges: true, ..Options::default() };
    Judge::new(&options, Depth::Register).expect("the options are valid")
});

fn judge_and_render(evidence: &Evidence) {
    let report = JUDGE.report(vec![JUDGE.run(evidence)], Vec::new());
    for format in [Format::Human, Format::Json, Format::Github, Format::Markdown] {
        assert!(!report.render(format).contains(|c| c != '\n' && is_unprintable(c)));
    }
}

fn answered_with(answer: impl Fn(&Purpose) -> (u16, Vec<(String, String)>, Vec<u8>)) -> Evidence {
    let mut evidence =
        Evidence::new("@alice:example.com".parse().expect("it is a user ID"), Depth::Register);
    let base_url = evidence.target.url.clone();
    let resources =
        Resource::ALL.into_iter().filter(|resource| resource.is_requested()).map(Purpose::Resource);
    let others = [
        Purpose::Preflight(Resource::Registration),
        Purpose::Register(&Applicant::LOOPBACK),
        Purpose::Authorize(Trial::Fragment),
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
