//! A target gets the same results among others as it gets alone.

use std::io::Write;
use std::sync::Arc;
use std::time::Duration;

use proptest::prelude::*;
use proptest::sample::select;
use serde_json::Value;
use tempfile::NamedTempFile;

use super::{case, seeded};
use crate::Options;
use crate::checker::batch::{Batch, Checked, Job};
use crate::checker::{Checker, block_on};
use crate::mock::Server;
use crate::report::Verdict;

/// The escape keeps the mock from replacing the domain with that of the copy.
const TENANT: &str =
    r#"routes.well-known.text = '{"m.homeserver":{"base_url":"https://matrix.example\u002ecom"}}'"#;

/// One server for each kind of deployment, and a last one for the hosts that tenants share.
struct Fleet {
    servers: Vec<Server>,
    options: Options,
    _cacert: NamedTempFile,
}

impl Fleet {
    fn start(kinds: &[String], shared: &str) -> Self {
        let start = |lines: &str| Server::start(case(&format!("copies = true\n{lines}"))).unwrap();
        let servers = Vec::from_iter(kinds.iter().map(|kind| start(kind)).chain([start(shared)]));
        let mut cacert = NamedTempFile::new().unwrap();
        for server in &servers {
            cacert.write_all(&std::fs::read(&server.cacert).unwrap()).unwrap();
        }
        let options = Options {
            cacert: Some(cacert.path().into()),
            proxy: Some(String::new()),
            ..Options::default()
        };
        Self { servers, options, _cacert: cacert }
    }

    /// `targets` has the index of each target's kind.
    fn batch(&self, targets: &[usize], at_once: usize) -> Batch {
        let mut options = self.options.clone();
        let name = |number| format!("t{number}.fleet.example.com");
        for (number, kind) in targets.iter().enumerate() {
            let route =
                |role| format!("{role}{}::127.0.0.1:{}", name(number), self.servers[*kind].port);
            options.connect_to.extend(["", "matrix.", "auth."].map(route));
        }
        options.connect_to.push(format!("::127.0.0.1:{}", self.servers.last().unwrap().port));
        let checker = Arc::new(Checker::new(&options).unwrap());
        let job = |number| Job { checker: checker.clone(), target: name(number).parse().unwrap() };
        Batch::new((0..targets.len()).map(job).collect(), at_once)
    }

    async fn check(&self, targets: &[usize], at_once: usize) -> Checked {
        let mut batch = self.batch(targets, at_once);
        while batch.next().await.is_some() {}
        batch.finish()
    }
}

/// The parts of each run that do not name its hosts.
fn outcomes(checked: &Checked) -> Vec<Value> {
    let of_run = |run: &crate::report::Run| {
        let results = Vec::from_iter(run.results.iter().map(|result| {
            (result.id, result.outcome, result.finding.as_ref().map(|finding| finding.cause_id))
        }));
        let apps =
            Vec::from_iter(run.clients.iter().map(|app| (app.oauth, app.login, app.legacy_login)));
        serde_json::json!([run.verdict, results, apps])
    };
    checked.runs.iter().map(of_run).collect()
}

fn any_kind() -> impl Strategy<Value = String> {
    let many_objects =
        format!("routes.jwks.text = '{{\"x\":[{}0]}}'", "{\"a\":{}},".repeat(20_000));
    select(vec![
        String::new(),
        TENANT.into(),
        format!("{TENANT}\ndelay_ms = 50"),
        "http2_streams = 2".into(),
        "routes.auth-metadata.padding = 900000".into(),
        many_objects,
        "routes.well-known.headers.access-control-allow-origin = '$absent'".into(),
        "routes.versions = { status = 502, html = 'Bad Gateway' }".into(),
        "routes.jwks.acts = 'hang-up'".into(),
        "routes.jwks.acts = 'stall'".into(),
    ])
}

proptest! {
    #![proptest_config(ProptestConfig { max_shrink_iters: 0, ..seeded(5) })]

    #[test]
    fn a_target_has_the_same_results_alone_as_among_others(
        kinds in prop::collection::vec(any_kind(), 4),
        targets in prop::collection::vec(0..4usize, 4..12),
        at_once in select(&[1, 2, 5, 24]),
    ) {
        let (alone, together) = block_on(async {
            let mut fleet = Fleet::start(&kinds, "delay_ms = 20");
            fleet.options.timeout = Some(Duration::from_secs(1));
            let mut alone = Vec::new();
            for kind in 0..kinds.len() {
                alone.extend(outcomes(&fleet.check(&[kind], 1).await));
            }
            (alone, outcomes(&fleet.check(&targets, at_once).await))
        }).unwrap();
        let expected = Vec::from_iter(targets.iter().map(|kind| alone[*kind].clone()));
        prop_assert!(together == expected);
    }
}

fn verdicts(checked: &Checked) -> Vec<Verdict> {
    checked.runs.iter().map(|run| run.verdict).collect()
}

#[tokio::test]
async fn tenants_slow_down_together_for_their_homeservers_rate_limit() {
    let limit =
        "hosts.'matrix.example.com'.rate_limit = { per_second = 10, burst = 20, status = 429 }";
    let fleet = Fleet::start(&[TENANT.into()], limit);
    assert_eq!(verdicts(&fleet.check(&[0; 4], 24).await), [Verdict::Pass; 4]);
    assert_eq!(
        fleet.servers[0]
            .requests()
            .iter()
            .filter(|request| request.url.path().ends_with("matrix/client"))
            .count(),
        4
    );
}

#[tokio::test]
async fn a_target_that_was_turned_away_beside_others_is_checked_again_alone() {
    let busy = "routes.well-known.first = { status = 503, html = 'Busy' }";
    for (targets, expected) in [(1, Verdict::Fail), (3, Verdict::Pass)] {
        let checked = Fleet::start(&[busy.into()], "").check(&vec![0; targets], 24).await;
        assert_eq!(verdicts(&checked), vec![expected; targets]);
    }
}

#[tokio::test]
async fn a_failure_that_two_targets_also_had_alone_is_not_repeated_for_the_rest() {
    let fleet = Fleet::start(&["routes.jwks.acts = 'hang-up'".into()], "");
    assert_eq!(verdicts(&fleet.check(&[0; 6], 24).await), [Verdict::Fail; 6]);
    let requests = fleet.servers[0].requests();
    assert_eq!(requests.iter().filter(|request| request.url.path().ends_with("/keys")).count(), 8);
}

#[tokio::test]
async fn the_time_of_wait_is_for_all_targets_together() {
    let mut fleet = Fleet::start(&["routes.jwks.status = 404".into()], "");
    fleet.options.wait = Some(Duration::from_millis(1500));
    let checked = fleet.check(&[0; 3], 1).await;
    assert_eq!(Vec::from_iter(checked.runs[1..].iter().map(|run| run.tries)), [Some(1); 2]);
}

#[tokio::test]
async fn a_busy_server_is_asked_again_alone_after_wait_too() {
    let busy = "routes.well-known.first = { status = 503, html = 'Busy' }";
    let mut fleet = Fleet::start(&[busy.into()], "");
    fleet.options.wait = Some(Duration::ZERO);
    assert_eq!(verdicts(&fleet.check(&[0; 2], 24).await), [Verdict::Pass; 2]);
}

#[tokio::test]
async fn a_failure_that_an_interruption_keeps_from_being_repeated_is_no_result() {
    let fleet = Fleet::start(&["routes.jwks.acts = 'hang-up'".into(), String::new()], "");
    let mut batch = fleet.batch(&[0, 0, 1], 24);
    for _ in 0..3 {
        batch.next().await.unwrap();
    }
    batch.interrupt();
    let checked = batch.finish();
    assert_eq!((verdicts(&checked), checked.unfinished.len()), (vec![Verdict::Pass], 2));
}
