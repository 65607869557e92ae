//! Whether an access token lasts long enough for an app to use it.

use super::{legacy, main_login, with_tokens};
use crate::advice::{Topic, spec};
use crate::evidence::LoginStep::{Redeem, Refresh};
use crate::evidence::{Depth, Flow};
use crate::judging::{Judgement, ProblemKind, Reach, RuleId, Subject, Symptom};
use crate::resources::Resource::{LegacyLogin, Token};
use crate::rules::Rule;

const MIN_SECONDS: f64 = 30.0;

pub const TOKEN_LIFE: Rule = Rule {
    id: RuleId::TokenLife,
    summary: "Access tokens last for at least 30 seconds.",
    description: "Warns if a login or a refresh returns an access token that expires in less than \
                  30 seconds. An app that cannot refresh it is logged out as it starts, and any \
                  other app refreshes all the time.",
    remedy: "Let access tokens last for several minutes or longer.",
    spec: Some(spec::LEGACY_REFRESH),
    applies_to: |resource| matches!(resource, Token | LegacyLogin),
    depth: Depth::Login,
    check,
};

fn check(subject: Subject) -> Judgement {
    let (evidence, is_legacy) = (subject.evidence, subject.resource == LegacyLogin);
    let (member, per_second) =
        if is_legacy { ("expires_in_ms", 1000.0) } else { ("expires_in", 1.0) };
    let logins = evidence.logins.counted().filter(|login| login.is_legacy() == is_legacy);
    let issued: Vec<_> = logins
        .flat_map(|login| [Redeem, Refresh].into_iter().filter_map(|step| login.step(step)))
        .filter(|exchange| exchange.tokens().is_some())
        .collect();
    if issued.is_empty() && is_legacy {
        legacy::sessions(subject)?;
    } else if issued.is_empty() {
        with_tokens(main_login(subject)?)?;
    }
    let lifetimes = issued.into_iter().filter_map(|exchange| {
        Some((exchange.response()?.object()?[member].as_f64()? / per_second, exchange))
    });
    // An expires_in of 0 is reported by issues-tokens.
    let mut short =
        lifetimes.filter(|(seconds, _)| *seconds < MIN_SECONDS && (is_legacy || *seconds != 0.0));
    let Some((seconds, exchange)) = short.next() else { return Ok(Vec::new()) };
    // Synapse gives a negative lifetime for a token that has already expired.
    let seconds = seconds.max(0.0);
    let message =
        format!("The access token expires after {seconds:.1} seconds, according to {member}.");
    let symptom = Symptom::warn(ProblemKind::ShortTokenLife, message, TOKEN_LIFE.remedy)
        .settings(if evidence.is_mas() { Topic::MasTokenLife } else { Topic::TokenLife })
        .with_exchange(Some(exchange));
    // Every OAuth app refreshes its token, but most apps do not after a legacy login.
    Ok(vec![if is_legacy {
        symptom.may_stop(Reach::Everyone).only_in(vec![Flow::Sso, Flow::Password])
    } else {
        symptom.spec(spec::REFRESH_GRANT).stops(Reach::Nobody)
    }])
}
