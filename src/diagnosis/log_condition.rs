//! Which entries of a log a sign looks at, and how much each of them proves about a failure.

use std::sync::LazyLock;

use regex::Regex;
use serde::Deserialize;

use super::circumstance::Circumstance;
use crate::advice::Software;
use crate::base::text::regex;
use crate::evidence::{FaultKind, LogEntry, LogRelation};
use crate::judging::failure::{Failure, Party};
use crate::resources::Resource::{ClientApi, Sync, Versions};

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct InLog {
    /// The programs that write the entry. If empty, any does.
    #[serde(default)]
    pub of: Vec<Software>,
    #[serde(default)]
    pub scope: Scope,
    /// A part of the path that an entry of nginx must name, instead of the failed request's path.
    pub path: Option<String>,
}

/// Whom the fault in an entry affects.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Scope {
    /// One request or user.
    #[default]
    Request,
    /// Everybody, so it does not matter whose request the entry is about.
    Server,
    /// Everybody, because the service has exited.
    Exit,
}

/// How an entry is connected with a failure, from the weakest to the strongest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Connection {
    /// The entry may be about something else, so it makes only a candidate.
    Possible,
    OtherProcess,
    OwnRequest,
    Exit,
}

impl InLog {
    pub fn connection(&self, entry: &LogEntry, failure: &Failure) -> Option<Connection> {
        if !self.of.is_empty() && entry.software.is_none_or(|writer| !self.of.contains(&writer)) {
            return None;
        }
        match (self.scope, entry.relation) {
            (Scope::Exit, LogRelation::LastError { is_certain, is_error_output }) => {
                is_down(entry.software, is_error_output, failure).then_some(if is_certain {
                    Connection::Exit
                } else {
                    Connection::Possible
                })
            }
            (Scope::Exit, _) | (_, LogRelation::LastError { .. }) => None,
            _ if failure.has_log_entry(entry) => Some(Connection::OwnRequest),
            (_, LogRelation::Request(_)) => None,
            (_, LogRelation::DuringRun { is_other_request, .. }) => {
                self.without_id(entry, is_other_request, failure)
            }
        }
    }

    fn without_id(
        &self,
        entry: &LogEntry,
        is_other_request: bool,
        failure: &Failure,
    ) -> Option<Connection> {
        let has_right_path = match (&entry.path, &self.path) {
            (None, _) => true,
            (Some(path), Some(part)) => path.contains(part),
            (Some(path), None) => path == failure.url.path(),
        };
        if !has_right_path {
            return None;
        }
        if self.scope == Scope::Request && names_only_other_users(entry, failure) {
            return None;
        }
        // The process that handled the failed request would have said so under that request's id.
        let has_handled_request =
            failure.log_entries().any(|own| own.is_access && own.has_same_writer(entry));
        let is_certain = self.scope == Scope::Server
            && !has_handled_request
            && entry.is_simultaneous_with(failure.exchange);
        if is_certain {
            Some(Connection::OtherProcess)
        } else {
            (!is_other_request).then_some(Connection::Possible)
        }
    }

    pub fn describe(&self) -> String {
        let names: Vec<_> = self.of.iter().map(|software| software.name()).collect();
        let writer = if names.is_empty() { "a server".into() } else { names.join(" or ") };
        let about = self.path.as_ref().map(|path| format!(" for {path}")).unwrap_or_default();
        match self.scope {
            Scope::Request => format!("{writer} logs an error for the request"),
            Scope::Server => format!("{writer} logs an error{about} at the time of the request"),
            Scope::Exit => format!("{writer} does not respond, and its log ends with an error"),
        }
    }
}

fn names_only_other_users(entry: &LogEntry, failure: &Failure) -> bool {
    static USER_ID: LazyLock<Regex> = LazyLock::new(|| regex(r#"(?:^|\W)@([^\s:"'@]+):\w"#));
    let own_names = failure.evidence.user_names();
    let mut named = entry.lines.iter().flat_map(|line| USER_ID.captures_iter(line)).peekable();
    named.peek().is_some()
        && !named.any(|id| own_names.iter().any(|own| own.eq_ignore_ascii_case(&id[1])))
}

/// Whether the failure is what an exit of `software` would cause.
fn is_down(software: Option<Software>, is_error_output: bool, failure: &Failure) -> bool {
    use FaultKind::{Closed, ConnectTimeout, Refused, Unreachable};
    let status = failure.response.map_or(0, |response| response.status);
    let is_homeserver_up = failure.evidence.document(Versions).is_some();
    let is_refused = failure.exchange.fault.as_ref().is_some_and(|fault| {
        matches!(fault.kind, Refused | Closed | ConnectTimeout(_) | Unreachable(_))
    });
    // Traefik drops the route of a container that has stopped.
    let has_lost_route = status == 404 && Circumstance::IsPlainText.holds(failure);
    let is_unanswered =
        is_refused || failure.party == Some(Party::Proxy) && (status > 500 || has_lost_route);
    let owner = failure.owner_of(failure.url);
    let may_be_homeserver =
        is_unanswered && owner != Some(Party::Issuer) && !(is_homeserver_up && is_error_output);
    let may_be_issuer = !Circumstance::IssuerIsUp.holds(failure)
        && if is_unanswered {
            let is_homeservers = matches!(failure.subject.resource, Sync | ClientApi);
            owner == Some(Party::Issuer) || is_homeserver_up && !is_homeservers
        } else {
            // The homeserver fails where it has to ask MAS.
            status >= 500 && failure.party == Some(Party::Homeserver) && is_homeserver_up
        };
    owner != Some(Party::Provider)
        && match software {
            Some(Software::Nginx) => is_refused,
            Some(Software::Mas) => may_be_issuer,
            Some(_) => may_be_homeserver,
            None => may_be_homeserver || may_be_issuer,
        }
}
