//! The tokens that a login gives, and whether the homeserver takes them.

use serde_json::Value;

use super::across::{every_login, excusing};
use super::{attempted, is_main, redeemed, step, sync, token_answers, with_tokens};
use crate::advice::spec;
use crate::base::text::quote;
use crate::evidence::{Depth, Evidence, Exchange, Login, LoginPurpose, LoginStep, Response};
use crate::judging::{Judgement, ProblemKind, Reach, RuleId, Subject, Symptom, describe};
use crate::resources::Resource::{Sync, Token, Whoami};
use crate::rules::Rule;

pub const ISSUES_TOKENS: Rule = Rule {
    id: RuleId::IssuesTokens,
    summary: "The code gives tokens that a client can use.",
    description: "Judges every login. Fails unless the token endpoint answers 200, in JSON that \
                  each client's parser takes and a browser may read, with a bearer token, \
                  refresh_token and expires_in. Warns when the answer may be cached, or when only \
                  openid or the unstable scopes get no token.",
    remedy: "Read the issuer's log. A 500 here often means that it cannot reach the homeserver to \
             make the device.",
    spec: Some(spec::TOKEN_RESPONSE),
    applies_to: |resource| resource == Token,
    depth: Depth::Login,
    check: |subject| {
        attempted(subject)?;
        every_login(subject, |login| {
            is_the_token_rules(subject, login, login.tokens().is_some())
                .then(|| issues_tokens(subject, login))
        })
    },
};

pub const ACCEPTS_TOKEN: Rule = Rule {
    id: RuleId::AcceptsToken,
    summary: "The homeserver accepts the new token.",
    description: "On whoami: fails when it refuses a login's token, or gives another device than \
                  the scope named. Warns when the user ID is not on the server name whose \
                  well-known led here. On sync: fails unless v3/sync, and sliding sync where it is \
                  advertised, give a first answer, which is asked for with no wait, no rooms and \
                  no change of presence.",
    remedy: "Check that the homeserver asks this same issuer about tokens, with the right secret.",
    spec: None,
    applies_to: |resource| matches!(resource, Whoami | Sync),
    depth: Depth::Login,
    check: |subject| {
        if subject.resource == Sync {
            return sync::accepts_token(subject);
        }
        attempted(subject)?;
        every_login(subject, |login| {
            is_the_token_rules(subject, login, login.was_accepted(LoginStep::Use))
                .then(|| accepts_token(subject, login))
        })
    },
};

/// A further device login that is refused has its finding under its own resource.
fn is_the_token_rules(subject: Subject, login: &Login, has_got_through: bool) -> bool {
    login.purpose != LoginPurpose::Device || has_got_through || is_main(subject, login)
}

fn issues_tokens(subject: Subject, login: &Login) -> Judgement {
    let sent = redeemed(login)?;
    let problems = match sent.response().filter(|_| sent.tokens().is_some()) {
        Some(response) => {
            let mut problems =
                token_answers::unreadable(subject, login, sent, "The answer with the tokens");
            problems.extend(response.object().map(token_answers::incomplete).unwrap_or_default());
            problems.extend(Reach::Nobody.stopped_by(cacheable(response)));
            problems
        }
        None => {
            let problem = excusing(subject.evidence, login, refusal(sent)).stops(Reach::Everyone);
            vec![problem.certain_if(!sent.could_not_be_checked())]
        }
    };
    Ok(problems
        .into_iter()
        .map(|problem| problem.map(|own| own.with_exchange(Some(sent))))
        .collect())
}

fn refusal(sent: &Exchange) -> Symptom {
    let message =
        format!("Signing in worked, but redeeming the code got {}.", describe::ending(sent));
    if sent.ok_json().is_some() {
        Symptom::fail(
            ProblemKind::CodeRefused,
            format!("{message} It holds no access_token."),
            "Answer with the tokens, or with an OAuth error and a 400.",
        )
    } else {
        Symptom::refusal(ProblemKind::CodeRefused, message, sent)
    }
}

fn cacheable(response: &Response) -> Option<Symptom> {
    response.may_be_stored().then(|| {
        Symptom::warn(
            ProblemKind::TokensCacheable,
            "The answer with the tokens may be cached.",
            "Send Cache-Control: no-store with it.",
        )
    })
}

fn accepts_token(subject: Subject, login: &Login) -> Judgement {
    with_tokens(login)?;
    let sent = step(login, LoginStep::Use)?;
    let Some(who) = sent.ok_json().filter(|_| login.was_accepted(LoginStep::Use)) else {
        let message = format!(
            "The issuer gave a token, but whoami answers it with {}.",
            describe::ending(sent)
        );
        let problem = Symptom::refusal(ProblemKind::TokenRejected, message, sent);
        let problem = excusing(subject.evidence, login, problem)
            .with_exchange(Some(sent))
            .stops(Reach::Everyone);
        return Ok(vec![problem.certain_if(!sent.could_not_be_checked())]);
    };
    let other_device = (who["device_id"] != *login.device_id).then(|| {
        let seen = who["device_id"]
            .as_str()
            .map_or("no device".into(), |id| format!("the device {}", quote(id)));
        Symptom::fail(
            ProblemKind::OtherDeviceThanAsked,
            format!(
                "whoami gives {seen}, not the one that the login's scope asked for, so clients \
                 cannot set up encryption."
            ),
            "Have the issuer keep the device scope, and tell the homeserver of it.",
        )
        .spec(spec::DEVICE_SCOPE)
        .may_stop(Reach::Everyone)
    });
    let first = subject.evidence.logins.counted().find_map(Login::user_id);
    let other_user =
        first.zip(login.user_id()).filter(|(first, own)| first != own).map(|(first, own)| {
            let message = format!(
                "One account has signed in, but whoami gives {} for one token and {} for another.",
                quote(first),
                quote(own)
            );
            Symptom::fail(
                ProblemKind::UsersDiffer,
                message,
                "Find what caches whoami, or hands out another session's tokens.",
            )
            .may_stop(Reach::Everyone)
        });
    let hidden = token_answers::hidden(subject, sent, "The answer to a real token");
    let problems = other_device
        .into_iter()
        .chain(other_user)
        .chain(hidden)
        .chain(Reach::Nobody.stopped_by(other_server(subject.evidence, who)));
    Ok(problems.map(|problem| problem.map(|own| own.with_exchange(Some(sent)))).collect())
}

fn other_server(evidence: &Evidence, who: &Value) -> Option<Symptom> {
    let (_, server) =
        who["user_id"].as_str().filter(|_| !evidence.target_is_homeserver())?.split_once(':')?;
    let typed = evidence.target.server_name();
    // A homeserver serves a well-known of its own, which leads to itself.
    let base_url = &evidence.homeserver.as_ref()?.base_url;
    let is_other =
        !server.eq_ignore_ascii_case(typed) && base_url.host() != evidence.target.url.host();
    is_other.then(|| {
        Symptom::warn(
            ProblemKind::UserOnOtherServer,
            format!(
                "The user ID is on {}, but it is the well-known of {typed} that led here.",
                quote(server)
            ),
            "Point the well-known at the homeserver of this server name, or check the other name.",
        )
        .spec(spec::WELL_KNOWN)
    })
}
