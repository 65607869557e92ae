//! Reading an answer with tokens as strictly as the clients' own parsers do.

use serde_json::Value;

use crate::advice::LABEL_AS_JSON;
use crate::base::text::quote;
use crate::evidence::{Exchange, Flaw, Login, LoginMode, LoginPurpose, Response, cors, is_text};
use crate::judging::Parser::{self, *};
use crate::judging::{ClientGroup, Problem, ProblemKind, Reach, Subject, Symptom, describe};
use crate::rules::common::cors::denied;

struct ParserCheck {
    /// What is wrong, worded to follow the answer's name in a message.
    flaw: fn(&Response, &Value) -> Option<String>,
    fix: &'static str,
    /// The parsers that are known to reject the answer. Those known only from their source may too.
    rejected_by: &'static [Parser],
}

const AS_SPECIFIED: &str =
    "Send token_type as Bearer, expires_in as a whole number, and scope as one string.";

const PARSER_CHECKS: [ParserCheck; 9] = [
    ParserCheck {
        flaw: |_, answer| {
            (!answer["token_type"].is_string()).then(|| "lacks a token_type of Bearer".into())
        },
        fix: AS_SPECIFIED,
        rejected_by: &[JsSdk, OidcClientTs, Oauth2],
    },
    ParserCheck {
        flaw: |_, answer| {
            let other = answer["token_type"]
                .as_str()
                .filter(|token_type| !token_type.eq_ignore_ascii_case("bearer"))?;
            Some(format!("has the token_type {}, not Bearer", quote(other)))
        },
        fix: AS_SPECIFIED,
        rejected_by: &[JsSdk, OidcClientTs],
    },
    ParserCheck {
        flaw: |_, answer| mistyped(answer, "expires_in", Value::is_number),
        fix: AS_SPECIFIED,
        rejected_by: &[JsSdk, Oauth2],
    },
    ParserCheck {
        flaw: |_, answer| {
            let time = &answer["expires_in"];
            (time.is_number() && !time.is_u64())
                .then(|| "has an expires_in that is not a plain whole number (digits only)".into())
        },
        fix: AS_SPECIFIED,
        rejected_by: &[Oauth2],
    },
    ParserCheck {
        flaw: |_, answer| mistyped(answer, "scope", Value::is_string),
        fix: AS_SPECIFIED,
        rejected_by: &[JsSdk, OidcClientTs, Oauth2],
    },
    ParserCheck {
        flaw: |response, _| {
            let has_label = response.header("content-type").is_some();
            (has_label && !response.is_labelled_json())
                .then(|| "has a Content-Type that is not JSON".into())
        },
        fix: LABEL_AS_JSON,
        rejected_by: &[OidcClientTs, Oauth2],
    },
    ParserCheck {
        flaw: |response, _| {
            response.header("content-type").is_none().then(|| "has no Content-Type header".into())
        },
        fix: LABEL_AS_JSON,
        rejected_by: &[],
    },
    ParserCheck {
        flaw: |response, _| {
            let is_wrong_encoding = |flaw: &Flaw| matches!(flaw, Flaw::ByteOrderMark | Flaw::Utf16);
            response
                .document()
                .flaws
                .iter()
                .any(is_wrong_encoding)
                .then(|| "has a byte-order mark, or is in UTF-16".into())
        },
        fix: "Send the response as UTF-8 without a byte-order mark.",
        rejected_by: &[Oauth2],
    },
    ParserCheck {
        flaw: |response, _| {
            const PARSED_MEMBERS: [&str; 5] =
                ["/access_token", "/refresh_token", "/token_type", "/expires_in", "/scope"];
            let repeated = response
                .document()
                .repeated
                .iter()
                .find(|pointer| PARSED_MEMBERS.contains(&pointer.as_str()))?;
            Some(format!("contains {} twice", describe::member(repeated)))
        },
        fix: "Send each JSON field only once.",
        rejected_by: &[Oauth2],
    },
];

fn mistyped(answer: &Value, member: &str, is_right: fn(&Value) -> bool) -> Option<String> {
    let value = &answer[member];
    if value.is_null() || is_right(value) {
        return None;
    }
    Some(format!("has {} as its {member}", describe::json_type(value)))
}

/// The faults of an answer that holds an access token. `name` starts each message.
pub fn unreadable(
    subject: Subject,
    login: &Login,
    exchange: &Exchange,
    name: &str,
) -> Vec<Problem> {
    let Some((response, answer)) =
        exchange.response().and_then(|response| Some((response, response.object()?)))
    else {
        return Vec::new();
    };
    let problem = |check: &ParserCheck| {
        let symptom = Symptom::fail(
            ProblemKind::MalformedTokenAnswer,
            format!("{name} {}.", (check.flaw)(response, answer)?),
            check.fix,
        );
        let problem = symptom.stops(Reach::Group(ClientGroup::Parsing(check.rejected_by)));
        Some(problem.may_also_stop(Reach::Group(ClientGroup::Parsing(&[Dart, Go]))))
    };
    let other_status = (response.status != 200).then(|| {
        let message = format!("{name} has status {} instead of 200.", response.status);
        Symptom::fail(ProblemKind::MalformedTokenAnswer, message, "Return status 200.")
            .stops(Reach::Group(ClientGroup::Parsing(&[Oauth2])))
            .may_also_stop(Reach::Everyone)
    });
    // An issuer may keep CORS for the clients that need it.
    let needs_cors = login.purpose == LoginPurpose::Main
        || login.client_profile().is_some_and(|profile| !profile.is_native)
        || subject.evidence.logins.mode == Some(LoginMode::Device);
    let hidden = if needs_cors { hidden_by_cors(subject, exchange, name) } else { None };
    PARSER_CHECKS.iter().filter_map(problem).chain(other_status).chain(hidden).collect()
}

/// The problem if CORS hides this answer from browsers. The resource's CORS was judged on a
/// refusal, and a proxy may treat a 200 differently.
pub fn hidden_by_cors(subject: Subject, exchange: &Exchange, name: &str) -> Option<Problem> {
    let is_reported = subject.exchange().is_ok_and(cors::is_hidden);
    if is_reported {
        return None;
    }
    let (hop, denial) = cors::denials(exchange).next()?;
    Some(denied(name, hop, &denial).with_exchange(Some(exchange)).stops(Reach::Browsers))
}

/// What the first answer of a login lacks for its session to last.
pub fn incomplete(answer: &Value) -> Vec<Problem> {
    let fix = "Issue a short-lived access token and a refresh token for every Matrix login, \
               regardless of its scopes.";
    let lacks =
        |kind, what: &str| Symptom::fail(kind, format!("The token response lacks {what}."), fix);
    let expires = !answer["expires_in"].is_null();
    let mut problems = Vec::new();
    if !is_text(&answer["refresh_token"]) {
        problems.push(if expires {
            lacks(
                ProblemKind::NoRefreshToken,
                "a refresh_token, so the session ends when the first access token expires",
            )
            .stops(Reach::Everyone)
        } else {
            lacks(ProblemKind::NoRefreshToken, "a refresh_token")
                .stops(Reach::Group(ClientGroup::Parsing(&[OidcClientTs])))
                .may_also_stop(Reach::Everyone)
        });
    }
    if !expires || answer["expires_in"] == 0 {
        problems.push(
            lacks(ProblemKind::NoExpiresIn, "a positive number in expires_in")
                .may_stop(Reach::Everyone),
        );
    }
    problems
}
