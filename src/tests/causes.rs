//! The catalogue of causes is well formed, and no word that stands in a response by chance changes
//! a diagnosis.

use std::collections::BTreeSet;
use std::sync::{Arc, LazyLock};

use proptest::prelude::*;
use proptest::sample::subsequence;
use proptest::strategy::ValueTree;
use proptest::test_runner::TestRunner;

use super::damage::edited;
use super::{FAULTY_CASES, seeded, signs_in};
use crate::advice::Software;
use crate::checker::passes;
use crate::diagnosis::{SIGNS, Sign, best_matches};
use crate::evidence::{Evidence, Response};
use crate::judging::failure::Failure;
use crate::judging::{Id, Policy, Subject};
use crate::report::ReportSettings;
use crate::rules;

fn entries() -> impl Iterator<Item = &'static Sign> {
    SIGNS.iter().flat_map(|sign| [sign].into_iter().chain(&sign.candidates))
}

/// Every phrase that a sign looks for, and those that the code does.
static DECOYS: LazyLock<Vec<&str>> = LazyLock::new(|| {
    let in_code = "login|sign in|cookie|missing session|csrf|not a bot|client certificate|\
                   Cloudflare|wrong password|too many requests|No Such Resource";
    let for_responses = entries().filter(|sign| sign.conditions.in_log.is_none());
    let of_signs =
        for_responses.flat_map(|sign| sign.conditions.says.iter().chain(&sign.conditions.lacks));
    let phrases = of_signs.flat_map(|phrases| phrases.split('|')).collect::<BTreeSet<_>>();
    // The code's phrases matter for many more responses, so they come up more often.
    phrases.into_iter().chain(in_code.split('|').cycle().take(150)).collect()
});

fn add_decoys(response: &mut Response, decoys: &[&str]) {
    let (words, mut body) =
        (decoys.join(", "), String::from_utf8_lossy(&response.body).into_owned());
    let words = words.replace('<', "&lt;");
    let has_own_message = response.status >= 400
        && !response.is_proxy_error_page()
        && !response.is_bare_refusal()
        && !response.is_challenge()
        && response.object().is_none()
        && !response.error_message().as_str().is_empty();
    if has_own_message {
        for label in decoys.iter().map(|decoy| decoy.replace(|c: char| !c.is_alphanumeric(), "-")) {
            body += &format!(" a{label}z.example:401 http://{label}:8401/{label}");
        }
    }
    if response.is_html() {
        // The whole of these titles shows which program wrote the page.
        let names_program = response.is_mas_page()
            || response.is_challenge()
            || response.title().is_some_and(|title| title.ends_with("| Cloudflare"));
        let in_title = if names_program { "" } else { &words };
        let banner = format!("<div class=banner role=alert>{words}</div>");
        body = match body.split_once("</title>") {
            Some((before, after)) => format!("{before} {in_title}</title>{banner}{after}"),
            None => banner + &body,
        };
    } else if !has_own_message {
        return;
    }
    *response = edited(response, |copy| copy.body = body.into());
}

fn with_decoys(evidence: &Evidence, decoys: &[&str]) -> Evidence {
    let mut changed = evidence.clone();
    let of_logins = changed.logins.all.iter_mut().flat_map(|login| &mut login.steps);
    let exchanges = changed.exchanges.values_mut().map(Arc::make_mut);
    for exchange in exchanges.chain(of_logins.map(|(_, exchange)| exchange)) {
        exchange.hops.iter_mut().for_each(|response| add_decoys(response, decoys));
    }
    changed
}

fn diagnoses(evidence: &Evidence, policy: &Policy) -> Vec<(Id, Vec<&'static str>)> {
    let rules = Vec::from_iter(rules::applicable(evidence.depth));
    let subject = Subject::new(evidence, policy);
    let run =
        passes::after_rules(subject, rules::apply(subject, &rules), &ReportSettings::default());
    run.findings().map(|(result, finding)| (result.id, signs_in(finding))).collect()
}

#[test]
fn titles_banners_host_names_and_ports_never_change_a_cause() {
    let mut runner = TestRunner::new(seeded(1));
    let mut changed = Vec::new();
    for (name, evidence, policy) in &*FAULTY_CASES {
        let decoys = subsequence(&DECOYS[..], 16).new_tree(&mut runner).unwrap().current();
        let [usual, found] =
            [evidence, &with_decoys(evidence, &decoys)].map(|each| diagnoses(each, policy));
        if found != usual {
            changed.push(format!("{name} with {decoys:?}: {usual:?} became {found:?}"));
        }
    }
    assert!(changed.is_empty(), "{}", changed.join("\n"));
}

#[test]
fn the_order_of_the_signs_decides_nothing() {
    let mut explained = 0;
    for (name, evidence, policy) in FAULTY_CASES.iter().step_by(3) {
        let (subject, rules) = (Subject::new(evidence, policy), rules::applicable(evidence.depth));
        let judged = rules::apply(subject, &Vec::from_iter(rules));
        for (id, _, judgement) in &judged.judgements {
            let subject = subject.after(&judged.results).of(id.resource);
            let problems = judgement.iter().flatten();
            for failure in
                problems.filter_map(|problem| Failure::of(subject, *id, &problem.symptom))
            {
                let ids =
                    |signs: Vec<&'static Sign>| Vec::from_iter(signs.iter().map(|sign| &sign.id));
                let usual = ids(best_matches(&*SIGNS, &failure));
                assert_eq!(usual, ids(best_matches(SIGNS.iter().rev(), &failure)), "{name}");
                explained += usize::from(!usual.is_empty());
            }
        }
    }
    assert!(explained > 50, "{explained}");
}

#[test]
fn a_sign_has_a_fix_or_else_candidates_with_checks_and_a_log() {
    for sign in &*SIGNS {
        let has_candidates = !sign.candidates.is_empty();
        assert_eq!(sign.fix.is_empty(), has_candidates, "{}", sign.id);
        assert_eq!(sign.log.is_empty(), !has_candidates, "{}", sign.id);
        assert!(
            if has_candidates { sign.cause.is_empty() } else { sign.seen.is_empty() },
            "{}",
            sign.id
        );
        for glob in &sign.broader_than {
            let glob = wildmatch::WildMatch::new(glob);
            assert!(SIGNS.iter().any(|other| glob.matches(&other.id)), "{}: {glob}", sign.id);
        }
        for one in &sign.candidates {
            let is_whole = [&one.cause, &one.check, &one.fix].iter().all(|text| !text.is_empty());
            assert!(
                is_whole && one.candidates.is_empty() && one.broader_than.is_empty(),
                "{}",
                one.id
            );
        }
    }
    let phrases =
        entries().flat_map(|sign| sign.conditions.says.iter().chain(&sign.conditions.lacks));
    assert_eq!(Vec::from_iter(phrases.filter(|phrase| phrase.to_lowercase() != **phrase)), [""; 0]);
}

#[test]
fn a_misspelt_condition_is_an_error() {
    assert!(toml_edit::de::from_str::<Sign>("id = 'a'\nsays = ['b']").is_ok());
    assert!(toml_edit::de::from_str::<Sign>("id = 'a'\nsay = ['b']").is_err());
}

#[test]
fn a_sign_names_no_setting_of_another_homeserver() {
    use Software::{Continuwuity, Mas, Synapse, Tuwunel};
    let owners: [(&str, &[Software]); 7] = [
        ("public_baseurl", &[Synapse, Mas]),
        ("oidc_providers", &[Synapse, Mas]),
        ("homeserver.yaml", &[Synapse, Mas]),
        ("{synapse-", &[Synapse, Mas]),
        ("upstream_oauth2", &[Mas]),
        ("[global", &[Continuwuity, Tuwunel]),
        ("identity_provider", &[Tuwunel]),
    ];
    for sign in &*SIGNS {
        for entry in [sign].into_iter().chain(&sign.candidates) {
            let software = [sign, entry].map(|one| one.conditions.software);
            let text = [&entry.cause[..], &entry.check, &entry.fix].join(" ");
            for (setting, owners) in owners.iter().filter(|(setting, _)| text.contains(setting)) {
                let writers = sign.conditions.in_log.iter().flat_map(|log| &log.of);
                let is_own =
                    software.iter().flatten().chain(writers).any(|one| owners.contains(one));
                assert!(is_own, "{} names {setting}", entry.id);
            }
        }
    }
}
