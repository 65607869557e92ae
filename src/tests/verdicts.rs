//! Findings and client verdicts must tell the same story.

use proptest::prelude::*;
use proptest::sample::{Index, select};

use super::damage::{any_damage, damaged};
use super::{TestDeployment, case, report, seeded};
use crate::checker::block_on;
use crate::mock::Case;
use crate::report::{ClientVerdict, Outcome, Run};
use crate::{Format, Report};

fn current_oauth_clients(run: &Run) -> impl Iterator<Item = &ClientVerdict> {
    run.clients.iter().filter(|client| client.is_current && client.has_oauth)
}

/// Ways to break a route, each of which every client would meet.
const BREAKAGES: [&str; 7] = [
    r#""$absent""#,
    r#"{ acts = "$absent", status = 502, html = "Bad Gateway" }"#,
    r#"{ acts = "$absent", status = 500, json.error = "server_error" }"#,
    r#"{ acts = "$absent", status = 403, html = "403 Forbidden" }"#,
    r#"{ acts = "$absent", status = 200, text = "" }"#,
    r#"{ acts = "$absent", status = 302, headers.location = "http://auth.example.com/" }"#,
    r#"{ acts = "hang-up" }"#,
];

#[tokio::test]
async fn no_app_reads_as_ok_after_a_307_for_the_password() {
    let run =
        TestDeployment::new(Case::load("whole-login-password-forwarded").unwrap()).run().await;
    assert!(
        current_oauth_clients(&run)
            .all(|client| client.login.is_none() && client.finding.is_some())
    );
    let text = Report::new(vec![run], false).render(Format::Human);
    let apps = text
        .split_once(
            "
Apps",
        )
        .unwrap()
        .1;
    assert!(!apps.contains("  ok") && apps.contains("may be unable to"), "{text}");
}

proptest! {
    #![proptest_config(seeded(256))]

    #[test]
    fn a_stopped_current_client_has_a_finding_behind_it_and_the_text_agrees(sample: Index, damages in any_damage()) {
        let evidence = damaged(sample, damages);
        let report = report(&evidence, false, false);
        let run = &report.runs[0];
        // An app whose OAuth is off by default is not stopped by what would stop that login.
        let uses_oauth = |client: &&ClientVerdict| client.by_method.iter().any(|one| one.method == crate::evidence::LoginMethod::Oauth);
        for client in current_oauth_clients(run).filter(uses_oauth).filter(|client| client.login == Some(false)) {
            let is_behind = |(result, _): (&crate::CheckResult, _)| Some(result.id) == client.finding;
            prop_assert!(run.findings().any(is_behind), "{client:?}");
        }
        prop_assert!(run.clients.iter().all(|client| !client.has_oauth || client.oauth != Some(false) || client.login == Some(false)));
        check_text(run, &report.render(Format::Human));
    }
}

/// The report leads with a finding, points only to findings that it shows, and names who is shut out.
fn check_text(run: &Run, text: &str) {
    if run.is_wrong_target() {
        return;
    }
    let is_title = |line: &&str| {
        line.contains("::") && ["FAIL ", "WARN "].iter().any(|word| line.starts_with(word))
    };
    assert_eq!(
        text.lines().take(12).any(|line| is_title(&line)),
        run.findings().next().is_some(),
        "{text}"
    );

    let (findings, apps) = text.split_once("\nApps").unwrap();
    let (table, closing) = apps.rsplit_once("\n\n").unwrap();
    let words = table.split_whitespace().map(|word| word.trim_end_matches(['.', ',']));
    for id in words.filter(|word| run.findings().any(|(result, _)| result.id() == *word)) {
        assert!(findings.lines().filter(is_title).any(|title| title.ends_with(id)), "{text}");
    }
    let closing = closing.split_whitespace().collect::<Vec<_>>().join(" ");
    let covers_all = ["No current app", "Only older", "nothing else was checked"]
        .iter()
        .any(|words| closing.contains(words));
    for app in run.apps().filter(|app| app.status.is_shut_out()) {
        assert!(covers_all || closing.contains(&app.label), "{text}");
        assert!(app.methods.is_empty(), "{app:?}");
    }
}

proptest! {
    #![proptest_config(seeded(48))]

    #[test]
    fn a_failure_on_a_step_that_every_login_takes_stops_every_client(
        base in select(&["healthy", "healthy-registration", "healthy-with-everything", "draft"]),
        step in select(&["registration", "authorization", "token", "whoami"]),
        breakage in select(&BREAKAGES),
    ) {
        // A 404 from the homeserver itself on `whoami` is only a warning.
        prop_assume!((step, breakage) != ("whoami", BREAKAGES[0]));
        let lines = format!("extends = '{base}'\nroutes.{step} = {breakage}");
        let run = block_on(async { TestDeployment::new(case(&lines)).run().await }).unwrap();
        let has_failed = |result: &crate::CheckResult| result.id.resource.name() == step && result.outcome == Outcome::Fail;
        prop_assert!(run.results.iter().any(has_failed));
        for client in run.clients.iter().filter(|client| client.has_oauth) {
            prop_assert_eq!(client.login, Some(false), "{:?}", client);
        }
    }
}
