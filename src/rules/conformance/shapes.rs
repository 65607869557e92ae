//! How an answer has to be put, whatever it says. These look at the requests of other trials.

use std::collections::HashSet;

use url::Url;

use super::record::{Found, Record};
use crate::base::text::quote;
use crate::base::urls;
use crate::evidence::{Evidence, Exchange};
use crate::requirements::Shape;

pub fn judge<'a>(
    evidence: &Evidence,
    shape: Shape,
    record: Record<'a>,
    sent: &'a Exchange,
) -> Found<'a> {
    let back = record.returned();
    let member = |name: &str| match &back {
        Some(url) => urls::parameter(url, name),
        None => sent.response()?.string(name).map(String::from),
    };
    let is_promised = evidence.promises_iss();
    let fault = match (shape, &back, member("error")) {
        (Shape::InvalidRequest, _, Some(code)) => (code != "invalid_request").then(|| quote(&code)),
        (Shape::PlainError, _, Some(code)) => {
            let is_plain = |c: char| matches!(c, ' '..='~') && !matches!(c, '"' | '\\');
            let mut texts = [code].into_iter().chain(member("error_description"));
            texts.find(|text| !text.chars().all(is_plain)).map(|text| quote(&text))
        }
        (Shape::InFragment, Some(url), Some(_)) => {
            url.query_pairs().any(|(name, _)| name == "error").then(|| "it in the query".into())
        }
        (Shape::HasIssuer, ..) if !is_promised => {
            return Found::NotApplicable("No iss is promised.");
        }
        (Shape::HasIssuer, Some(_), Some(_)) => member("iss").is_none().then(|| "none".into()),
        (Shape::EachOnce, Some(url), _) => {
            repeated(url).map(|name| format!("{} twice", quote(&name)))
        }
        (Shape::IssuerIsPromised, Some(_), _) if member("iss").is_none() => {
            return Found::NotApplicable("No iss is sent.");
        }
        (Shape::IssuerIsPromised, Some(_), _) => (!is_promised).then(|| "an iss without it".into()),
        _ if record.login.is_none() && sent.ends_on_page() => return Found::NeedsAccount,
        _ => return Found::NotApplicable("No answer of that kind came."),
    };
    fault.map_or(Found::Met, |came| Found::Fault(came, sent))
}

fn repeated(url: &Url) -> Option<String> {
    let mut seen = HashSet::new();
    urls::parameters(url).map(|(name, _)| name.into_owned()).find(|name| !seen.insert(name.clone()))
}
