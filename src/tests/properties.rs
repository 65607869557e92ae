//! What must hold whatever a server says.

use std::sync::Arc;

use proptest::prelude::*;
use proptest::sample::{Index, select};
use serde_json::Value;

use super::damage::{SAMPLES, any_damage, damaged, edited, gather};
use super::{TestDeployment, case, report, seeded};
use crate::base::text::is_unprintable;
use crate::checker::batch::Checked;
use crate::checker::block_on;
use crate::checker::judge::Judge;
use crate::evidence::Depth;
use crate::mock::Case;
use crate::report::{Counts, Mark, Run};
use crate::{Format, Options};

/// The cases that do not wait for a time-out or send megabytes.
fn quick_cases() -> Vec<&'static str> {
    let slow = [
        "limits-size",
        "limits-time",
        "large",
        "past-limit",
        "slow",
        "rate-limit",
        "stalls",
        "connection-faults",
        "conformance",
    ];
    // Whole logins are left out, because they have random parts and separate tests.
    let is_quick =
        |name: &&str| !name.contains("whole-login") && !slow.iter().any(|word| name.contains(word));
    Case::names().filter(is_quick).collect()
}

/// A login has a random device ID, so two runs of it never give the same report.
fn cases_without_login() -> Vec<&'static str> {
    let has_no_login = |name: &&str| {
        let mut options = crate::Options::default();
        Case::load(name).unwrap().add_options(&mut options);
        options.login.is_none()
    };
    quick_cases().into_iter().filter(has_no_login).collect()
}

fn outcomes(run: &Run) -> Vec<String> {
    let results = run.results.iter().map(|result| format!("{} {:?}", result.id, result.outcome));
    results
        .chain(run.clients.iter().map(|client| format!("{} {:?}", client.id, client.oauth)))
        .collect()
}

#[test]
fn rules_do_not_ask_after_each_other_for_ever_when_evidence_is_missing() {
    use crate::evidence::Purpose;
    use crate::resources::Resource::*;
    let mut evidence = gather(Case::load("draft").unwrap());
    for resource in [OpenidConfiguration, AuthIssuer, AuthIssuerUnstable, AuthMetadata, WellKnown] {
        evidence.exchanges.remove(&Purpose::Resource(resource));
        if resource == WellKnown {
            evidence.homeserver = None;
        }
        let outcomes = outcomes(&report(&evidence, false, false).runs[0]);
        assert!(outcomes.contains(&format!("{resource}::status Skip")), "{resource}");
    }
}

#[test]
fn anonymize_takes_no_setting_for_a_host() {
    let advice = include_str!("../../advice/servers.toml");
    let names = regex::Regex::new(r"\b[a-z_]+(\.[a-z_0-9]+)+").unwrap();
    let mut report = report(&SAMPLES[0], false, false);
    let settings: Vec<_> = names.find_iter(advice).map(|name| name.as_str().to_owned()).collect();
    assert!(settings.len() > 10);
    report.runs[0].left_behind = settings.clone();
    crate::report::anonymize(&mut report);
    assert_eq!(report.runs[0].left_behind, settings);
}

#[tokio::test]
async fn anonymize_hides_a_user_who_never_signed_in_but_spoils_no_advice_for_one() {
    for (user, stays) in [("zqother", false), ("login", true)] {
        let mut stage = super::login_deployment(&format!(
            "routes.whoami = {{ status = 502, json.error = 'No user {user}' }}
            routes.authorization.headers.set-cookie = 'a=b; Domain=zqother2'"
        ));
        (stage.options.user, stage.options.anonymize) = (Some(user.into()), true);
        stage.options.exchanges = true;
        let checker = stage.checker();
        let report = checker.judge.report(Checked::one(checker.run(&stage.target).await));
        let text = report.render(Format::Json);
        assert_eq!((text.contains("zqother"), text.contains("No user login")), (false, stays));
    }
}

#[test]
fn anonymize_finds_hosts_that_are_in_no_url_of_the_report() {
    for lines in [
        "routes.jwks = { status = 302, headers.location = 'https://cdn.zqother.org/' }\nhosts.'cdn.zqother.org'.certificate = 'expired'",
        "documents.well-known.'m.homeserver'.base_url = 'chat.zqother.org'",
        "documents.well-known.'m.homeserver'.base_url = 'zqother'",
        "documents.metadata.jwks_uri = 'https:/zqother/keys'",
        "target = '@zqother:[2001:db8:7a71::1]'",
        "hosts.'matrix.example.com'.second_address = 'closed'",
    ] {
        let judge =
            Judge::new(&Options { anonymize: true, ..Options::default() }, Depth::Discovery)
                .unwrap();
        let report =
            judge.report(Checked::one(judge.run(&gather(case(lines))))).render(Format::Json);
        assert!(
            ["zqother", "7a71", "127.0.0."].iter().all(|word| !report.contains(word)),
            "{lines}"
        );
    }
}

#[test]
fn anonymize_hides_the_name_of_a_private_ca() {
    let evidence = gather(case("extends = 'tls-untrusted'"));
    let shows_issuer = |anonymize| {
        let judge =
            Judge::new(&Options { anonymize, ..Options::default() }, Depth::Discovery).unwrap();
        let report = judge.report(Checked::one(judge.run(&evidence))).render(Format::Json);
        let mut certificates = evidence.hosts.values().filter_map(|host| host.certificate.as_ref());
        certificates.any(|certificate| report.contains(&certificate.issuer))
    };
    assert_eq!([false, true].map(shows_issuer), [true, false]);
}

/// The same JSON with its members rotated, white space added, and every `every`th character
/// escaped.
fn respell(value: &Value, turn: usize, every: usize) -> String {
    let string = |text: &str| {
        let spell = |(index, c): (usize, char)| {
            if index % every == 0 || !c.is_ascii_alphanumeric() {
                c.encode_utf16(&mut [0; 2]).iter().map(|unit| format!("\\u{unit:04X}")).collect()
            } else {
                c.to_string()
            }
        };
        format!("\"{}\"", text.chars().enumerate().map(spell).collect::<String>())
    };
    match value {
        Value::String(text) => string(text),
        Value::Array(items) => format!(
            "[ {}\t]",
            items.iter().map(|item| respell(item, turn, every)).collect::<Vec<_>>().join(" ,")
        ),
        Value::Object(members) => {
            let mut members: Vec<_> = members
                .iter()
                .map(|(name, member)| {
                    format!("{} : {}", string(name), respell(member, turn, every))
                })
                .collect();
            let turn = turn % members.len().max(1);
            members.rotate_left(turn);
            format!("\r\n{{{}\n}} ", members.join(",\n"))
        }
        other => other.to_string(),
    }
}

proptest! {
    #![proptest_config(seeded(96))]

    #[test]
    fn no_evidence_makes_a_rule_or_renderer_panic_or_print_a_control_character(
        sample: Index, damages in any_damage(), anonymize: bool,
    ) {
        let report = report(&damaged(sample, damages), false, anonymize);
        for (name, format) in Format::NAMED {
            prop_assert!(!report.render(format).contains(|c| c != '\n' && is_unprintable(c)), "{name}");
        }
    }
}

proptest! {
    #![proptest_config(seeded(32))]

    #[test]
    fn every_format_agrees_on_the_counts(sample: Index, damages in any_damage(), strict: bool) {
        let report = report(&damaged(sample, damages), strict, false);
        let json: Value = serde_json::from_str(&report.render(Format::Json)).unwrap();
        let count = |outcome| json["runs"][0]["results"].as_array().unwrap().iter().filter(|result| result["outcome"] == outcome).count();
        let counts = Counts { fail: count("fail"), warn: count("warn"), pass: count("pass"), skip: count("skip"), accepted: 0 };
        let failed = counts.fail + if strict { counts.warn } else { 0 };
        let passed = counts.fail + counts.warn + counts.pass - failed;
        prop_assert_eq!(report.exit_code(), u8::from(failed > 0));
        for format in [Format::Human, Format::Markdown, Format::Html, Format::Github] {
            let words = report.render(format).split_whitespace().collect::<Vec<_>>().join(" ");
            for (number, noun) in [(counts.fail, "problem"), (counts.warn, "warning")] {
                prop_assert!(number == 0 || words.contains(&format!("{number} {noun}")), "{format:?}");
            }
            prop_assert_eq!(words.contains("No problems were found"), counts.fail + counts.warn == 0);
        }
        prop_assert_eq!(report.render(Format::Github).lines().any(|line| line.starts_with("::error ")), failed > 0);
        let closing = format!("{passed} passed; {failed} failed; {} ignored", counts.skip);
        prop_assert!(report.render(Format::Libtest).contains(&closing));
        let xml = report.render(Format::Junit);
        let xml = roxmltree::Document::parse(&xml).unwrap();
        let tags = |name| xml.descendants().filter(|node| node.has_tag_name(name)).count();
        prop_assert_eq!((tags("failure"), tags("skipped"), tags("testcase")), (failed, counts.skip, failed + passed + counts.skip));
    }

    #[test]
    fn json_spelling_and_header_case_change_no_outcome(sample: Index, turn in 1..30usize, every in 1..5usize) {
        let original = sample.get(&SAMPLES);
        let mut respelt = original.clone();
        for hop in respelt.exchanges.values_mut().flat_map(|exchange| &mut Arc::make_mut(exchange).hops) {
            *hop = edited(hop, |response| {
                let recase = |(index, c): (usize, char)| if index % every == 0 { c.to_ascii_uppercase() } else { c };
                response.headers.iter_mut().for_each(|(name, _)| *name = name.chars().enumerate().map(recase).collect());
                response.body = hop.object().map_or(hop.body.clone(), |json| respell(json, turn, every).into());
            });
        }
        prop_assert_eq!(outcomes(&report(&respelt, false, false).runs[0]), outcomes(&report(original, false, false).runs[0]));
    }

    #[test]
    fn the_order_of_responses_never_changes_the_report(name in select(cases_without_login()), delays in prop::collection::vec(0..30u64, 24)) {
        let immediate = Case::load(name).unwrap();
        let mut delayed = immediate.clone();
        delayed.routes.values_mut().zip(delays).for_each(|(route, delay)| route.reply.delay_ms = delay);
        let [immediate, delayed] = [immediate, delayed].map(|case| report(&gather(case), false, false).render(Format::Json));
        prop_assert_eq!(immediate, delayed);
    }

    #[test]
    fn anonymize_leaves_no_original_host(name in select(quick_cases()), label in "zq[a-z0-9]{3,8}(-[a-z]{2})?") {
        let mut case = Case::load(name).unwrap();
        // A copy's hosts lose their TLS faults, so every other run keeps the plain names.
        if label.len() % 2 == 0 {
            (case.copies, case.target) = (true, case.target.replace("example.com", &format!("{label}.fleet.example.com")));
        }
        let evidence = gather(case);
        let (plain, anonymous) = (report(&evidence, false, false), report(&evidence, false, true));
        prop_assert_eq!(outcomes(&plain.runs[0]), outcomes(&anonymous.runs[0]));
        for (format_name, format) in Format::NAMED {
            let text = anonymous.render(format).to_lowercase();
            for original in [&label, "example.com", "com.example", "alice", "127.0.0.", "10.0.0.5", "203.0.113"] {
                prop_assert!(!text.contains(original), "{format_name} of {name} holds {original}");
            }
        }
    }
}

proptest! {
    #![proptest_config(seeded(64))]

    /// Without a finding behind each blocked result, a run could skip checks and still pass.
    #[test]
    fn under_two_faults_every_blocked_result_is_blocked_by_a_finding(base in select(quick_cases()), other in select(quick_cases())) {
        let text = std::fs::read_to_string(format!("{}/cases/{other}.toml", env!("CARGO_MANIFEST_DIR"))).unwrap();
        let changes: Vec<_> = text.lines().skip(2).filter(|line| !line.starts_with("extends")).collect();
        // Some changes are to routes that only their own base has.
        let combined = format!("extends = \"{base}\"\n{}", changes.join("\n"));
        prop_assume!(Case::parse(&format!("version = 1\nabout = \"\"\n{combined}")).is_ok());
        let run = block_on(async {
            let mut stage = TestDeployment::new(case(&combined));
            stage.options.register |= stage.options.client_uri.is_some();
            stage.run().await
        })
        .unwrap();
        for id in run.results.iter().filter_map(|result| result.blocked_by) {
            prop_assert!(run.results.iter().any(|result| result.id == id && result.mark() >= Mark::Warn), "{id}");
        }
    }
}
