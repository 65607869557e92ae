//! Checks on the format of an answer, whatever it says. They reuse the requests of other trials.

use std::collections::HashSet;

use url::Url;

use super::record::{Outcome, Record};
use crate::base::text::quote;
use crate::base::urls;
use crate::evidence::{Evidence, Exchange};
use crate::requirements::Shape;

pub fn judge<'a>(
    evidence: &Evidence,
    shape: Shape,
    record: Record<'a>,
    exchange: &'a Exchange,
) -> Outcome<'a> {
    let redirect = record.returned();
    let member = |name: &str| match &redirect {
        Some(url) => urls::parameter(url, name),
        None => exchange.response()?.string(name).map(String::from),
    };
    let is_promised = evidence.promises_iss();
    let fault = match (shape, &redirect, member("error")) {
        (Shape::InvalidRequest, _, Some(code)) => (code != "invalid_request").then(|| quote(&code)),
        (Shape::PlainError, _, Some(code)) => {
            let is_plain = |c: char| matches!(c, ' '..='~') && !matches!(c, '"' | '\\');
            let mut texts = [code].into_iter().chain(member("error_description"));
            texts.find(|text| !text.chars().all(is_plain)).map(|text| quote(&text))
        }
        (Shape::InFragment, Some(url), Some(_)) => url
            .query_pairs()
            .any(|(name, _)| name == "error")
            .then(|| "the error in the query string".into()),
        (Shape::HasIssuer, ..) if !is_promised => {
            return Outcome::NotApplicable("The metadata does not advertise the iss parameter.");
        }
        (Shape::HasIssuer, Some(_), Some(_)) => member("iss").is_none().then(|| "no iss".into()),
        (Shape::EachOnce, Some(url), _) => {
            repeated_parameter(url).map(|name| format!("{} twice", quote(&name)))
        }
        (Shape::IssuerIsPromised, Some(_), _) if member("iss").is_none() => {
            return Outcome::NotApplicable("The server does not send the iss parameter.");
        }
        (Shape::IssuerIsPromised, Some(_), _) => {
            (!is_promised).then(|| "an iss parameter that is not advertised".into())
        }
        _ if record.login.is_none() && exchange.ends_on_page() => return Outcome::NeedsAccount,
        _ => {
            return Outcome::NotApplicable(
                "The server sent no response that this requirement applies to.",
            );
        }
    };
    fault.map_or(Outcome::Met, |answer| Outcome::Fault(answer, exchange))
}

fn repeated_parameter(url: &Url) -> Option<String> {
    let mut seen = HashSet::new();
    urls::parameters(url).map(|(name, _)| name.into_owned()).find(|name| !seen.insert(name.clone()))
}
