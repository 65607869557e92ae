//! The first line of a finding: what people cannot do because of it.

use super::view::{self, Group};
use crate::base::groups::grouped;
use crate::base::text::list;
use crate::clients::{AffectedLogin, LoginStatus};
use crate::evidence::{Depth, LoginMethod};
use crate::judging::ProblemKind::{self, *};
use crate::judging::{Id, RuleId};
use crate::report::{ClientVerdict, Mark, Outcome, Run};
use crate::resources::{Resource, Stage};

/// `None` for a document that `validate` has read, since no app is involved.
pub fn sentences(group: &Group, run: &Run) -> Option<String> {
    if run.depth == Depth::Document {
        return None;
    }
    if run.is_wrong_target() {
        return Some("People who type this address into their app cannot log in.".into());
    }
    let kinds = || group.finding.problems.iter().map(|problem| problem.kind);
    // A refused password says nothing about the apps.
    if kinds().all(|kind| kind == CredentialsRefused) {
        return Some("The account that this check was given could not log in.".into());
    }
    let mut sentences = on_apps(group, run, true);
    if sentences.is_empty() {
        sentences.extend(consequence_of(group).map(String::from));
    }
    sentences.extend(on_apps(group, run, false));
    if sentences.is_empty() {
        sentences.extend(on_older_releases(run, |id| group.has(id)));
    }
    if sentences.is_empty() {
        // If no app gets through, another finding may hide what this one does.
        let may_be_hidden =
            group.result.outcome == Outcome::Fail && !run.apps().any(|app| app.status.is_usable());
        sentences.push(if may_be_hidden {
            "This may stop apps from logging in, even when the other problems are fixed.".into()
        } else {
            "This is not known to stop any app from logging in.".into()
        });
    }
    Some(sentences.join(" "))
}

/// What the findings that affect no app's login cost, such as sign-up or login by QR code.
pub fn other_consequences(run: &Run) -> Vec<&'static str> {
    let mut sentences = Vec::new();
    for group in view::groups(run) {
        let is_about_apps = group.stage() == Stage::Apps || group.is_lack_of_oauth();
        // Without this warning, "the login worked" would mislead.
        let is_worth_saying = group.result.mark() == Mark::Fail
            || group.result.mark() == Mark::Warn && group.result.id.rule == RuleId::SameUser;
        if group.app_counts(run) == (0, 0) && !is_about_apps && is_worth_saying {
            sentences
                .extend(consequence_of(&group).filter(|sentence| !sentences.contains(sentence)));
        }
    }
    sentences
}

fn consequence_of(group: &Group) -> Option<&'static str> {
    if group.result.id.rule == RuleId::SignUp {
        return Some("People cannot create an account from their app.");
    }
    let mut problems = group.finding.problems.iter();
    problems.find_map(|problem| consequence(problem.kind, group.result.id.resource))
}

/// A sentence for each set of current apps that are affected in the same way.
fn on_apps(group: &Group, run: &Run, is_certain: bool) -> Vec<String> {
    let affected = run.apps().filter_map(|app| {
        let of_app = || group.affected.iter().filter(|login| login.model == app.id);
        let is_stopped = |method| of_app().any(|login| login.is_certain && login.method == method);
        let logins: Vec<_> = of_app()
            .filter(|login| {
                login.is_certain == is_certain && is_stopped(login.method) == is_certain
            })
            .copied()
            .collect();
        let platform = logins.first()?.platform;
        let platform = platform.filter(|_| logins.iter().all(|login| login.platform == platform));
        Some((by_methods(app, &logins), platform.unwrap_or(&app.label)))
    });
    let verb = if is_certain { "cannot" } else { "may be unable to" };
    // Without these, the password is accepted but the app never shows its rooms.
    let is_after_login = matches!(group.result.id.resource, Resource::Sync | Resource::ClientApi);
    let action = if is_after_login { "finish logging in" } else { "log in" };
    let sentence = |(methods, names): (String, Vec<&str>)| {
        if methods.is_empty() && run.apps().all(|app| names.contains(&&*app.label)) {
            let possibly = if is_certain { "No" } else { "It is possible that no" };
            return format!("{possibly} app can {action}.");
        }
        format!("{} {verb} {action}{methods}.", list(names))
    };
    grouped(affected, PartialEq::eq).into_iter().map(sentence).collect()
}

/// Such as " by OAuth". Empty if these logins are all that the app has on this server.
fn by_methods(app: &ClientVerdict, logins: &[&AffectedLogin]) -> String {
    let is_affected = |method: &LoginMethod| logins.iter().any(|login| login.method == *method);
    if app.methods_where(|status| status != LoginStatus::NotOffered).iter().all(is_affected) {
        return String::new();
    }
    let methods: Vec<_> = LoginMethod::ALL.into_iter().filter(is_affected).collect();
    format!(" by {}", LoginMethod::in_words(&methods))
}

/// The sentence on older releases whose first obstacle is one of the findings that `is_meant` accepts.
pub fn on_older_releases(run: &Run, is_meant: impl Fn(Id) -> bool) -> Option<String> {
    let mut affected = Vec::new();
    for release in run.clients.iter().filter(|release| !release.is_current) {
        let verdicts =
            release.by_method.iter().filter(|verdict| verdict.finding.is_some_and(&is_meant));
        affected.extend(verdicts.map(|verdict| (release.app, verdict)));
    }
    let mut apps: Vec<_> = affected.iter().map(|(app, _)| *app).collect();
    apps.dedup();
    let is_certain = affected.iter().any(|(_, verdict)| verdict.status.is_fault());
    let verb = if is_certain { "cannot" } else { "may be unable to" };
    let method = affected.first()?.1.method.name();
    Some(format!(
        "Some older releases of {} {verb} log in by {method}; --verbose lists them.",
        list(apps)
    ))
}

/// What a problem costs if it stops no app from logging in.
fn consequence(kind: ProblemKind, resource: Resource) -> Option<&'static str> {
    Some(match kind {
        CertificateExpiresSoon => {
            "Apps will be unable to connect once the certificate has expired."
        }
        Tls12Refused => "Devices that lack TLS 1.3 cannot connect.",
        AddressFails => "People whose app picks the failing address cannot connect.",
        UrlNotPublic => "Apps outside your network cannot reach a URL that the server advertises.",
        IssuersDiffer => "Clients that compare the two issuer values may refuse to log in.",
        Unsteady => "Some logins may fail, though others work.",
        NoOauth => "No app can use OAuth login on this server.",
        PutFails => "People cannot send messages.",
        PutForbiddenByCors => "People cannot send messages from an app in a browser.",
        QueryDropped => "Apps repeat their first sync without a pause, which overloads the server.",
        ShortTokenLife => "People may be logged out within seconds.",
        OtherUserThanGiven => "People may end up in another account than their own.",
        UsersDomainLeadsElsewhere => "People who type their user ID into an app do not get here.",
        ExistingTokenRefused => "The device that the existing token belongs to cannot use it.",
        ProviderLinkFails | ProviderCallbackFails => {
            "People may be unable to log in through an identity provider."
        }
        NobodySignedIn => "The login was not finished.",
        RefreshNotRepeatable => "People may be logged out if their network drops a response.",
        RevocationRefused
        | AccessTokenOutlivesRevocation
        | AccessTokenOutlivesRefreshToken
        | RefreshTokenOutlivesRevocation
        | SessionSurvivesLogout => "Logging out may not end a session.",
        SecretKeyServed
        | WeakKey
        | ForbiddenUriAccepted
        | RedirectsToUnregisteredUri
        | PasswordRedirected
        | DeviceCodeNeedsNoApproval
        | WrongVerifierAccepted
        | CodeWorksTwice
        | OldRefreshTokenWorks => "People's accounts are less secure than they should be.",
        TrialUnmet => "The server does not meet a requirement of a standard.",
        ClientStopped => "An app is stopped from logging in.",
        NobodyCanLogIn => "No app can log in.",
        Regression => "People may be unable to log in as they did before.",
        RendezvousFails | AccountPageFails | NoDeviceCode | MalformedDeviceCode
        | InternalDevicePage | DevicePageFails | ConnectionFailed | RequestFailed | Absent
        | WrongStatus | Intercepted | SecondRequestFails | CorsDenied | PreflightDenied => {
            return without_resource(resource);
        }
        _ => return None,
    })
}

/// What people lose when an optional resource does not work.
fn without_resource(resource: Resource) -> Option<&'static str> {
    Some(match resource {
        Resource::AccountManagement => "People may be unable to manage their account and devices.",
        Resource::DeviceAuthorization => "People may be unable to log in with a device code.",
        Resource::Rendezvous => "People may be unable to log in with a QR code.",
        Resource::LegacyLogin | Resource::SsoRedirect => {
            "Older apps and bots may be unable to log in."
        }
        Resource::Logout => "Apps without OAuth may be unable to log out or to refresh a token.",
        Resource::SynapseClient => "Synapse's SSO pages and the links in its emails may not work.",
        Resource::IdentityServer => "Apps may be unable to use the identity server.",
        _ => return None,
    })
}
