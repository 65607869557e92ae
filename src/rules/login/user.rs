//! Whether a token is the right user's, and whether that user's own domain leads to this homeserver.

use super::why_no_user;
use crate::advice::{Topic, spec};
use crate::base::text::quote;
use crate::base::urls;
use crate::evidence::{Depth, Login, LoginPurpose, TokenUse, UsersDomain, base_url_in, cors};
use crate::judging::{ProblemKind, Reach, RuleId, Skip, Subject, Symptom, Symptoms, describe};
use crate::resources::Resource::{Versions, WellKnown, Whoami};
use crate::rules::Rule;
use crate::rules::common::cors::denied;
use crate::target::localpart;

pub const SAME_USER: Rule = Rule {
    id: RuleId::SameUser,
    summary: "The token belongs to the user ID that was given.",
    description: "Warns if the target or --user is a full user ID, and whoami returns another \
                  user. People whose login leads to a new account find their rooms gone. A bare \
                  --user is not compared, since it may be any name at an identity provider.",
    remedy: "If you signed in as the right person, check how the identity provider's claims are \
             mapped to user names, and that its accounts are linked to the existing users.",
    spec: Some(spec::WHOAMI),
    applies_to: |resource| resource == Whoami,
    depth: Depth::Login,
    check: |subject| Ok(Reach::Nobody.stopped_by(same_user(subject)?)),
};

pub const USERS_DOMAIN: Rule = Rule {
    id: RuleId::UsersDomain,
    summary: "The domain in the user's ID leads to this homeserver.",
    description: "Apps find the homeserver from the domain in a user ID. If that domain is not the \
                  target, the check requests its well-known, without any token, and warns if that \
                  does not lead to this homeserver. The rule is skipped in a test setup.",
    remedy: "Serve /.well-known/matrix/client on that domain, with this homeserver's URL as \
             base_url. For the details, run this check on that domain.",
    spec: Some(spec::WELL_KNOWN),
    applies_to: |resource| resource == WellKnown,
    depth: Depth::Login,
    check: |subject| Ok(Reach::Nobody.stopped_by(users_domain(subject)?)),
};

fn same_user(subject: Subject) -> Symptoms {
    let (evidence, logins) = (subject.evidence, &subject.evidence.logins);
    let target = evidence.target.user_id.as_deref();
    let given_for_logins = logins.given_user_id.as_deref().or(target);
    if given_for_logins.is_none() {
        return Err(Skip::because("Neither the target nor --user is a full user ID."));
    }
    // A bare --user that is another account than the target's takes the target's place.
    let is_given_name = |id: &str| {
        logins.user.as_ref().is_some_and(|name| localpart(id).eq_ignore_ascii_case(name))
    };
    let is_named_by_option = |login: &&Login| {
        logins.given_user_id.is_none()
            && login.user_id().is_some_and(is_given_name)
            && !target.is_some_and(is_given_name)
    };
    let of_logins = logins.counted().filter(|login| !is_named_by_option(login)).map(|login| {
        let fix = if login.purpose == LoginPurpose::Password {
            "Check that the user ID has this server's name, and how any password provider maps \
             names to accounts."
        } else {
            SAME_USER.remedy
        };
        (login.token_use(), given_for_logins, "The login leads to", fix)
    });
    let of_existing_token = evidence.existing_token.iter().map(|existing| {
        let fix = "Give the user ID that the token belongs to, or a token of this user.";
        (existing.token_use(), target, "The existing token belongs to", fix)
    });
    let compare = |(token_use, given, lead, fix): (TokenUse, Option<&str>, &str, &str)| {
        let (found, given) = token_use.user_id().zip(given)?;
        Some((!found.eq_ignore_ascii_case(given)).then(|| {
            let message = format!("{lead} the account {}, not {}.", quote(found), quote(given));
            Symptom::warn(ProblemKind::OtherUserThanGiven, message, fix)
                .with_exchange(token_use.whoami())
        }))
    };
    let compared: Vec<_> = of_logins.chain(of_existing_token).filter_map(compare).collect();
    if compared.is_empty() {
        return Err(match evidence.user_id() {
            Some(_) => Skip::because("The user ID that was given is not meant for this token."),
            None => why_no_user(subject),
        });
    }
    Ok(compared.into_iter().flatten().collect())
}

fn users_domain(subject: Subject) -> Symptoms {
    let evidence = subject.evidence;
    if evidence.target.is_test_setup() {
        return Err(Skip::because("In a test setup, the user's domain is not requested."));
    }
    evidence.user_id().ok_or_else(|| why_no_user(subject))?;
    let Some(domain) = evidence.other_domain_of_user() else { return Ok(Vec::new()) };
    let UsersDomain { well_known, versions } = evidence
        .users_domain
        .as_ref()
        .ok_or(Skip::because("The domain in the user ID was not requested."))?;
    if let Some(sent) =
        [well_known].into_iter().chain(versions).find(|sent| sent.could_not_be_checked())
    {
        let seen = describe::outcome(sent);
        return Err(Skip::because(format!("A request for the user's domain got {seen}.")));
    }
    let named = well_known.ok_json().and_then(base_url_in);
    let Some(versions) = versions else {
        let denial = named.and(cors::denials(well_known).next());
        let name = format!("The well-known of the user's domain {}", quote(domain));
        let hidden = denial.map(|(hop, denial)| denied(&name, hop, &denial).warn_if(true));
        return Ok(Vec::from_iter(hidden.map(|symptom| symptom.with_exchange(Some(well_known)))));
    };
    if versions.ok_json().is_some() && versions.ok_json() == evidence.document(Versions) {
        return Err(Skip::because(format!(
            "The user's domain leads to {}, which may be this homeserver under another name. To be \
             sure, run this check on {}.",
            quote(&urls::origin(&versions.request.url)),
            quote(domain)
        )));
    }
    let (seen, settings) = match named {
        Some(url) => (format!("points to {}", quote(url.as_str())), Topic::BaseUrl),
        None => (
            format!("request got {} and names no homeserver", describe::outcome(well_known)),
            Topic::WellKnown,
        ),
    };
    let message = format!(
        "The user ID is on {}, which does not lead to this homeserver: its well-known {seen}.",
        quote(domain)
    );
    let symptom =
        Symptom::warn(ProblemKind::UsersDomainLeadsElsewhere, message, USERS_DOMAIN.remedy);
    Ok(vec![symptom.settings(settings).with_exchange(Some(well_known))])
}
