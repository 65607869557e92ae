//! Whether a registered client gets as far as a login page.

use super::dead_ends::failure;
use super::{device, sso, withheld};
use crate::advice::spec;
use crate::base::groups::grouped;
use crate::base::text::list;
use crate::clients;
use crate::evidence::{AuthorizationVariant, ClientProfile, Depth, Exchange, Purpose, Scopes};
use crate::judging::describe::is_alike;
use crate::judging::{
    ClientGroup, Judgement, ProblemKind, Profile, Reach, RuleId, Subject, Symptom, describe,
};
use crate::resources::Resource::*;
use crate::rules::Rule;
use crate::rules::registration::required_exchange;

pub const STARTS_LOGIN: Rule = Rule {
    id: RuleId::StartsLogin,
    summary: "A registered client can start a login.",
    description: "For authorization: sends a PKCE request with the stable scopes in query mode, \
                  in fragment mode and from a loopback port, and each current app's own request. \
                  Fails when one ends in an error instead of a page. Warns when only openid, or \
                  only the unstable scopes, are refused. For device-authorization: fails when the \
                  grant is advertised but the response does not follow RFC 8628 §3.2, or sends \
                  users to a page that they cannot open. For sso-redirect, with or without OAuth: \
                  fails when legacy SSO loops or ends in an error, or when the identity \
                  provider's callback is not routed.",
    remedy: "Allow the Matrix scopes, both response modes and the advertised grants for \
             dynamically registered clients.",
    spec: Some(spec::CODE_GRANT),
    applies_to: |resource| matches!(resource, Authorization | DeviceAuthorization | SsoRedirect),
    depth: Depth::Register,
    check: |subject| match subject.resource {
        Authorization => code_grant(subject),
        SsoRedirect => {
            let start = subject.evidence.exchange_for(&Purpose::SsoStart);
            // One provider among several may be the only one that is broken.
            let is_certain = start.is_some_and(|exchange| {
                !exchange.could_not_be_checked()
                    && subject.evidence.has_only_broken_providers(exchange)
            });
            Ok(sso::starts_login(subject)?
                .into_iter()
                .map(|symptom| {
                    symptom.stops(Reach::Group(ClientGroup::LegacySso)).certain_if(is_certain)
                })
                .collect())
        }
        _ => Ok(Reach::Group(ClientGroup::DeviceGrant).stopped_by(device::starts_login(subject)?)),
    },
};

/// The requests that failed in the same way.
struct Refused<'a, T> {
    seen: String,
    first: &'a Exchange,
    senders: Vec<T>,
}

fn refused<'a, T>(starts: impl Iterator<Item = (T, &'a Exchange)>) -> Vec<Refused<'a, T>> {
    let failed = starts
        .filter(|(_, start)| start.unless_cookies_were_dropped().is_ok())
        .filter_map(|(sender, start)| Some(((describe::failed_start(start)?, start), sender)));
    let groups = grouped(failed, |one, other| is_alike(&one.0, &other.0));
    groups.into_iter().map(|((seen, first), senders)| Refused { seen, first, senders }).collect()
}

fn code_grant(subject: Subject) -> Judgement {
    let evidence = subject.evidence;
    required_exchange(subject, &Purpose::Authorize(AuthorizationVariant::Fragment))?;
    let trials = AuthorizationVariant::VALID
        .into_iter()
        .filter_map(|trial| Some((trial, evidence.exchange_for(&Purpose::Authorize(trial))?)));
    let apps: Vec<_> = clients::client_profiles(evidence)
        .into_iter()
        .filter_map(|client_profile| {
            Some((client_profile, evidence.exchange_for(&Purpose::AuthorizeAs(client_profile))?))
        })
        .collect();
    // With no login page at all, there is none to approve a device on either.
    let mut all_starts =
        trials.clone().map(|(_, start)| start).chain(apps.iter().map(|(_, start)| *start));
    let has_no_page = all_starts.all(Exchange::is_refused);
    let reach_of = |seen: &str| {
        let fails_this_way = |start: &Exchange| {
            start.is_refused()
                && describe::failed_start(start).is_some_and(|other| is_alike(&other, seen))
        };
        let stopped = apps.iter().filter(|(_, start)| fails_this_way(start)).map(|(app, _)| *app);
        if has_no_page {
            Reach::Everyone
        } else {
            Reach::Group(ClientGroup::StartingAs(stopped.collect()))
        }
    };
    let (trials, mut apps_refused) = (refused(trials), refused(apps.iter().copied()));
    apps_refused.retain(|refusal| trials.iter().all(|trial| !is_alike(&trial.seen, &refusal.seen)));

    let works_with = |fits: fn(Scopes) -> bool| {
        apps.iter().any(|(app, start)| fits(scopes(app)) && start.ends_on_page())
    };
    // The stable scopes are newer than the draft that this profile follows.
    let is_outside_profile =
        subject.profile == Profile::AuthIssuer && works_with(|scopes| scopes != Scopes::Stable);
    // Where a native app's request gets the page, the cookie is the difference.
    let withheld_cookies = |kind, message: &str, start| {
        if has_no_page {
            return None;
        }
        withheld::cookie(kind, message, start).map(|symptom| symptom.with_exchange(Some(start)))
    };
    let variant_problem = |Refused::<AuthorizationVariant> { seen, first, senders }| {
        let is_loopback_alone = matches!(senders[..], [AuthorizationVariant::LoopbackPort]);
        let kind = if is_loopback_alone {
            ProblemKind::NoLoginPage
        } else {
            ProblemKind::ResponseModeFails
        };
        let variants = list(senders.iter().map(|variant| variant.describe()));
        let message = format!("Starting a login {variants} got {seen}, instead of a login page.");
        let problem = withheld_cookies(kind, &message, first)
            .unwrap_or_else(|| failure(kind, message, first));
        let fix = "Make the OAuth server accept this kind of authorization request too. Other \
                   kinds reach the login page.";
        let problem = if is_refused_outright(first) && !has_no_page {
            Symptom { fix: fix.into(), ..problem }
        } else {
            problem
        };
        problem.warn_if(is_outside_profile).stops(reach_of(&seen))
    };
    let app_problem = |Refused::<&ClientProfile> { seen, first, senders }| {
        let names = describe::client_profiles(&senders);
        let all_ask = |fits: fn(Scopes) -> bool| {
            is_refused_outright(first)
                && senders.iter().all(|app| fits(scopes(app)))
                && !works_with(fits)
        };
        let (asked, fix) = if all_ask(|scopes| scopes == Scopes::OpenidAndUnstable) {
            (
                "openid",
                "Accept the scope openid, even if the OAuth server returns no ID token for it.",
            )
        } else if all_ask(|scopes| scopes != Scopes::Stable) {
            (
                "the unstable scopes",
                "Accept urn:matrix:org.matrix.msc2967.client:* scopes as well as the stable ones.",
            )
        } else {
            let message =
                format!("Starting a login as {names} got {seen}, instead of a login page.");
            let fix = "Make the OAuth server accept the request as the app sends it. The curl \
                       command reproduces that request.";
            let mut problem = failure(ProblemKind::NoLoginPage, message, first);
            if is_refused_outright(first) {
                problem.fix = fix.into();
            }
            return problem
                .warn_if(senders.iter().all(|app| app.refusal_reason.is_some()))
                .stops(reach_of(&seen));
        };
        let message = format!(
            "Starting a login with {asked}, as requested by {names}, got {seen}, instead of a \
             login page."
        );
        Symptom::warn(ProblemKind::ScopesRefused, message, fix)
            .with_exchange(Some(first))
            .unless_explained()
            .stops(reach_of(&seen))
    };
    Ok(trials
        .into_iter()
        .map(variant_problem)
        .chain(apps_refused.into_iter().map(app_problem))
        .collect())
}

/// Whether the endpoint itself refused the request, with no server error, so that the cause is in
/// what the request holds.
fn is_refused_outright(start: &Exchange) -> bool {
    (start.hops.len() == 1 || start.returned().is_some()) && !start.has_server_failure()
}

fn scopes(client_profile: &ClientProfile) -> Scopes {
    client_profile.start.map_or(Scopes::Stable, |start| start.scopes)
}
