//! Reading an answer with tokens as strictly as the clients' own parsers do.

use serde_json::Value;

use crate::advice::LABEL_AS_JSON;
use crate::base::text::quote;
use crate::evidence::{Exchange, Flaw, Login, LoginMode, LoginPurpose, Response, cors, is_text};
use crate::judging::Parser::{self, *};
use crate::judging::{ClientGroup, Problem, ProblemKind, Reach, Subject, Symptom, describe};
use crate::rules::common::cors::denied;

struct Demand {
    /// What is wrong, to follow the answer's name.
    flaw: fn(&Response, &Value) -> Option<String>,
    fix: &'static str,
    /// Those that are known to reject the answer. The ones read from source may too.
    rejected_by: &'static [Parser],
}

const AS_SPECIFIED: &str =
    "Send token_type as Bearer, expires_in as a whole number, and scope as one string.";

const DEMANDS: [Demand; 9] = [
    Demand {
        flaw: |_, answer| {
            (!answer["token_type"].is_string()).then(|| "lacks a token_type of Bearer".into())
        },
        fix: AS_SPECIFIED,
        rejected_by: &[JsSdk, OidcClientTs, Oauth2],
    },
    Demand {
        flaw: |_, answer| {
            let other =
                answer["token_type"].as_str().filter(|own| !own.eq_ignore_ascii_case("bearer"))?;
            Some(format!("has the token_type {}, not Bearer", quote(other)))
        },
        fix: AS_SPECIFIED,
        rejected_by: &[JsSdk, OidcClientTs],
    },
    Demand {
        flaw: |_, answer| mistyped(answer, "expires_in", Value::is_number),
        fix: AS_SPECIFIED,
        rejected_by: &[JsSdk, Oauth2],
    },
    Demand {
        flaw: |_, answer| {
            let time = &answer["expires_in"];
            (time.is_number() && !time.is_u64())
                .then(|| "has an expires_in that is not written in digits alone".into())
        },
        fix: AS_SPECIFIED,
        rejected_by: &[Oauth2],
    },
    Demand {
        flaw: |_, answer| mistyped(answer, "scope", Value::is_string),
        fix: AS_SPECIFIED,
        rejected_by: &[JsSdk, OidcClientTs, Oauth2],
    },
    Demand {
        flaw: |response, _| {
            let has_label = response.header("content-type").is_some();
            (has_label && !response.is_labelled_json()).then(|| "is not labelled as JSON".into())
        },
        fix: LABEL_AS_JSON,
        rejected_by: &[OidcClientTs, Oauth2],
    },
    Demand {
        flaw: |response, _| {
            response.header("content-type").is_none().then(|| "has no content type".into())
        },
        fix: LABEL_AS_JSON,
        rejected_by: &[],
    },
    Demand {
        flaw: |response, _| {
            let is_other = |flaw: &Flaw| matches!(flaw, Flaw::ByteOrderMark | Flaw::Utf16);
            response
                .document()
                .flaws
                .iter()
                .any(is_other)
                .then(|| "has a byte-order mark, or is in UTF-16".into())
        },
        fix: "Send it as UTF-8 without a byte-order mark.",
        rejected_by: &[Oauth2],
    },
    Demand {
        flaw: |response, _| {
            const READ: [&str; 5] =
                ["/access_token", "/refresh_token", "/token_type", "/expires_in", "/scope"];
            let repeated =
                response.document().repeated.iter().find(|own| READ.contains(&own.as_str()))?;
            Some(format!("holds {} twice", describe::member(repeated)))
        },
        fix: "Send each member once.",
        rejected_by: &[Oauth2],
    },
];

fn mistyped(answer: &Value, member: &str, is_right: fn(&Value) -> bool) -> Option<String> {
    let value = Some(&answer[member]).filter(|own| !own.is_null() && !is_right(own))?;
    Some(format!("has {} as its {member}", describe::json_type(value)))
}

/// The faults of an answer that holds an access token. `name` starts each message.
pub fn unreadable(subject: Subject, login: &Login, sent: &Exchange, name: &str) -> Vec<Problem> {
    let Some((response, answer)) = sent.response().and_then(|own| Some((own, own.object()?)))
    else {
        return Vec::new();
    };
    let problem = |demand: &Demand| {
        let symptom = Symptom::fail(
            ProblemKind::MalformedTokenAnswer,
            format!("{name} {}.", (demand.flaw)(response, answer)?),
            demand.fix,
        );
        let problem = symptom.stops(Reach::Group(ClientGroup::Parsing(demand.rejected_by)));
        Some(problem.doubting(Reach::Group(ClientGroup::Parsing(&[Dart, Go]))))
    };
    let other_status = (response.status != 200).then(|| {
        let message = format!("{name} has the status {}.", response.status);
        Symptom::fail(ProblemKind::MalformedTokenAnswer, message, "Answer with 200.")
            .stops(Reach::Group(ClientGroup::Parsing(&[Oauth2])))
            .doubting(Reach::Everyone)
    });
    // An issuer may keep CORS for the clients that need it.
    let needs_cors = login.purpose == LoginPurpose::Main
        || login.client_profile().is_some_and(|own| !own.is_native)
        || subject.evidence.logins.mode == Some(LoginMode::Device);
    let hidden = hidden(subject, sent, name).filter(|_| needs_cors);
    DEMANDS.iter().filter_map(problem).chain(other_status).chain(hidden).collect()
}

/// A proxy may treat a 200 otherwise than the refusal on which the resource's CORS was judged.
pub fn hidden(subject: Subject, sent: &Exchange, name: &str) -> Option<Problem> {
    let is_reported = subject.exchange().is_ok_and(cors::is_hidden);
    let (hop, denial) = cors::denials(sent).next().filter(|_| !is_reported)?;
    Some(denied(name, hop, &denial).with_exchange(Some(sent)).stops(Reach::Browsers))
}

/// What the first answer of a login lacks for its session to last.
pub fn incomplete(answer: &Value) -> Vec<Problem> {
    let fix = "Give every Matrix login a short-lived access token and a refresh token, whatever its scopes.";
    let lacks = |kind, what: &str| Symptom::fail(kind, format!("The answer lacks {what}."), fix);
    let expires = !answer["expires_in"].is_null();
    let refresh = (!is_text(&answer["refresh_token"])).then(|| match expires {
        true => lacks(
            ProblemKind::NoRefreshToken,
            "a refresh_token, so the session ends with its first token",
        )
        .stops(Reach::Everyone),
        false => lacks(ProblemKind::NoRefreshToken, "a refresh_token")
            .stops(Reach::Group(ClientGroup::Parsing(&[OidcClientTs])))
            .doubting(Reach::Everyone),
    });
    let lifetime = (!expires || answer["expires_in"] == 0).then(|| {
        lacks(ProblemKind::NoExpiresIn, "a positive number in expires_in").may_stop(Reach::Everyone)
    });
    refresh.into_iter().chain(lifetime).collect()
}
