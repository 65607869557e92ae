//! Whether a session that existed before the run still works.

use crate::advice::spec;
use crate::evidence::{Depth, Exchange, Flow};
use crate::judging::{Judgement, ProblemKind, Reach, RuleId, Skip, Subject, Symptom, describe};
use crate::resources::Resource::{Versions, Whoami};
use crate::rules::Rule;

pub const EXISTING_TOKEN: Rule = Rule {
    id: RuleId::ExistingToken,
    summary: "The homeserver accepts the token of an existing session.",
    description: "Fails if whoami refuses the access token of --token-file or \
                  MATRIX_AUTH_CHECK_TOKEN. That does not stop any app from logging in again. The \
                  check only reads with this token: it never syncs, refreshes or logs out.",
    remedy: "Check that the token is current and belongs to this server; one from an OAuth login \
             expires within minutes. If it worked until a migration or a restore, the sessions \
             were not carried over, and people have to log in again.",
    spec: Some(spec::WHOAMI),
    applies_to: |resource| resource == Whoami,
    depth: Depth::Login,
    check,
};

fn check(subject: Subject) -> Judgement {
    let exchange = whoami(subject)?;
    if exchange.ok_json().is_some_and(|identity| identity["user_id"].is_string()) {
        return Ok(Vec::new());
    }
    let message =
        format!("A whoami request with the existing token got {}.", describe::outcome(exchange));
    let is_about_token =
        exchange.is_rejected() && exchange.response().is_some_and(|last| last.errcode().is_some());
    if !is_about_token {
        // The token was never judged, so one from a new login may fare no better.
        let problem =
            Symptom::refusal(ProblemKind::ReadFails, message, exchange).may_stop(Reach::Everyone);
        return Ok(vec![problem.clone(), problem.only_in(vec![Flow::Sso, Flow::Password])]);
    }
    let mut symptom = Symptom::refusal(ProblemKind::ExistingTokenRefused, message, exchange);
    if let Some(refusal) =
        exchange.response().filter(|last| last.errcode() == Some("M_UNKNOWN_TOKEN"))
    {
        let has_expired = refusal.object().is_some_and(|error| error["soft_logout"] == true);
        let fix = if has_expired {
            "The token has expired, and its app may be able to refresh it. Copy the current token \
             from the app, and run this check again."
        } else {
            EXISTING_TOKEN.remedy
        };
        symptom = Symptom { fix: fix.into(), is_refusal: false, ..symptom };
    }
    Ok(Reach::Nobody.stopped_by([symptom]))
}

/// The `whoami` request with the token, or why it shows nothing.
pub fn whoami<'a>(subject: Subject<'a>) -> Result<&'a Exchange, Skip> {
    let existing = subject.evidence.existing_token.as_ref();
    let Some(exchange) = existing.and_then(|existing| existing.token_use().whoami()) else {
        subject.of(Versions).document()?;
        subject.of(Whoami).answered()?;
        return Err(Skip::because("The token was not sent."));
    };
    if exchange.could_not_be_checked() {
        return Err(Skip::because(format!("whoami got {}.", describe::outcome(exchange))));
    }
    Ok(exchange)
}

/// Why nothing more was requested with the token.
pub fn why_unused(subject: Subject) -> Skip {
    match whoami(subject) {
        Err(skip) => skip,
        Ok(_) if subject.evidence.user_id().is_none() => {
            Skip::blocked_by(Whoami, RuleId::ExistingToken)
        }
        Ok(_) => Skip::because("The token belongs to a guest, who may not make these requests."),
    }
}
