//! Whether a resource's response is the one that its entry expects.

use super::{Profile, Skip, Subject};
use crate::advice::Advice;
use crate::evidence::{Exchange, ORIGIN, Response};
use crate::resources::Resource::{self, *};
use crate::resources::{ExpectedResponse, IfAbsent, Substitute};

/// Every variant but `Right` is a finding of the `status` rule, and leaves nothing else to judge.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum StatusCheck {
    Right,
    /// No document gives the resource's URL, though one should.
    Unadvertised,
    Absent(IfAbsent),
    Wrong,
    /// A proxy rejects this check's malformed request, which no client would send.
    Filtered,
    /// A redirect to another origin left the token behind.
    TokenLeftBehind,
    /// The token was sent, but did not arrive.
    TokenStripped,
}

impl Subject<'_> {
    pub fn standing(self) -> Result<StatusCheck, Skip> {
        if self.should_be_advertised() {
            return Ok(StatusCheck::Unadvertised);
        }
        let (resource, exchange, response) = (self.resource, self.exchange()?, self.response()?);
        let is_absent = self.evidence.is_absent(resource);
        // If there is no homeserver, `versions` reports that once for all homeserver paths.
        let may_be_another_site = is_absent || response.is_html();
        if resource.is_on_homeserver() && resource != Versions && may_be_another_site {
            self.real_homeserver()?;
        }
        if let Some(other) = resource.entry().shares_faults_of.map(|other| self.of(other))
            && other.response().is_ok_and(|other_response| other_response.is_like(response))
        {
            other.answered()?;
        }
        let answer = resource.entry().answer;
        Ok(if is_absent {
            StatusCheck::Absent(self.weight_of_absence()?)
        } else if answer == ExpectedResponse::TokenRefused && response.origin != ORIGIN {
            StatusCheck::TokenLeftBehind
        } else if answer == ExpectedResponse::TokenRefused
            && response.errcode() == Some("M_MISSING_TOKEN")
        {
            StatusCheck::TokenStripped
        } else if resource == Registration && self.evidence.filters_malformed_registration() {
            StatusCheck::Filtered
        } else if is_right(answer, exchange, response)
            || self.evidence.accepts_well_formed_request(resource)
        {
            StatusCheck::Right
        } else {
            StatusCheck::Wrong
        })
    }

    /// The weight and advice for a missing resource, if the homeserver itself reports it missing
    /// and the entry treats that differently.
    pub fn absence_by_homeserver(self) -> Option<(IfAbsent, Advice)> {
        let is_from_homeserver = self.evidence.response(self.resource)?.is_unrecognized();
        if is_from_homeserver { self.resource.entry().absence.by_homeserver } else { None }
    }

    fn weight_of_absence(self) -> Result<IfAbsent, Skip> {
        if Resource::AUTH_PATHS.contains(&self.resource) && self.evidence.offers_no_oauth() {
            return Err(self.lacks_oauth());
        }
        if self.is_demanded() {
            return Ok(IfAbsent::Fail);
        }
        let entry = self.resource.entry();
        let weight = match self.profile {
            _ if let Some((weight, _)) = self.absence_by_homeserver() => weight,
            Profile::Matrix => entry.absence.under_matrix,
            Profile::AuthIssuer => entry.absence.under_draft,
            Profile::Legacy => entry.absence.under_matrix.min(entry.absence.under_draft),
        };
        let stand_in = entry.absence.stand_in.filter(|(stand_in, _)| match *stand_in {
            Substitute::Target => self.evidence.target_is_homeserver(),
            Substitute::Resource(other) => !self.evidence.is_absent(other),
        });
        match stand_in.map_or(weight, |(_, max_weight)| weight.min(max_weight)) {
            IfAbsent::Skip if entry.answer == ExpectedResponse::IssuerLink => {
                Err(Skip::because("The response contains no issuer link."))
            }
            IfAbsent::Skip => {
                Err(Skip::because("This is optional, and the server does not serve it."))
            }
            weight => Ok(weight),
        }
    }
}

pub fn is_right(answer: ExpectedResponse, exchange: &Exchange, response: &Response) -> bool {
    let status = response.status;
    match answer {
        _ if matches!(status, 429 | 500..) => false,
        // A browser can pass a challenge or a portal, and without parameters an error page is
        // right.
        ExpectedResponse::Page if response.is_success() => !response.body.trim_ascii().is_empty(),
        ExpectedResponse::Page => {
            status != 405 && (!response.is_bare_refusal() || response.is_challenge())
        }
        ExpectedResponse::TokenRefused => {
            status == 401 && response.errcode() == Some("M_UNKNOWN_TOKEN")
        }
        // RFC 7009 §2.2 has clients ignore the body.
        ExpectedResponse::OauthErrorOrOk if status == 200 => !response.is_challenge(),
        // HTML from an unknown sender is left to the `json` rule.
        ExpectedResponse::Document | ExpectedResponse::IssuerLink => {
            let is_served_directly =
                || exchange.hops.len() == 1 && response.interception().is_none();
            status == 200 && (!response.is_html() || is_served_directly())
        }
        ExpectedResponse::OauthError | ExpectedResponse::OauthErrorOrOk
            if response.page().is_some() || response.is_challenge() =>
        {
            false
        }
        ExpectedResponse::OauthError | ExpectedResponse::OauthErrorOrOk => match status {
            405 => false,
            401 | 403 => response.string("error").is_some(),
            _ => (400..500).contains(&status),
        },
    }
}
