//! Judging a document on disk by the rules that would judge it on a server.

use std::sync::Arc;

use crate::Error;
use crate::base::text::{Position, printable};
use crate::base::{encoding, limits};
use crate::checker::judge::Judge;
use crate::evidence::{Depth, Evidence, Exchange, Purpose, Request, Response, locate};
use crate::report::Run;
use crate::report::secrets::{Secrets, may_hold_secret};
use crate::resources::Resource::{self, *};
use crate::target::Target;

pub const KINDS: [Resource; 6] =
    [WellKnown, AuthIssuer, AuthMetadata, OpenidConfiguration, OauthAuthorizationServer, Jwks];
const EXCERPT_CHARS: usize = 70;

pub fn validate(judge: &Judge, kind: Resource, name: &str, body: &[u8]) -> Result<Run, Error> {
    if body.len() > limits::BODY_BYTES {
        let limit = limits::BODY_BYTES >> 20;
        return Err(Error::new(format!(
            "{name}: larger than the limit of {limit} MiB for a document"
        )));
    }
    // The document is held to what a public deployment must serve.
    let target: Target = "example.com".parse()?;
    let url = target.url.clone();
    let mut exchange = Exchange::new(Request::get(url.clone()));
    exchange.hops.push(Response::new(url, 200, Vec::new(), body.to_vec()));
    let mut evidence = Evidence::new(target, Depth::Document);
    evidence.exchanges.insert(Purpose::Resource(kind), Arc::new(exchange));

    let mut run = judge.run_named(&evidence, &printable(name));
    run.resources.clear();
    let (text, secrets) = (encoding::decode(body).text, Secrets::of(&evidence));
    for finding in run.results.iter_mut().filter_map(|result| result.finding.as_deref_mut()) {
        (finding.url, finding.curl) = (None, None);
        for problem in &mut finding.problems {
            problem.position =
                problem.position.or_else(|| locate(body, problem.pointer.as_deref()?));
            // A line of a key set may hold a private key.
            problem.source_line = match problem.position {
                Some(at) if kind != Jwks => excerpt(&text, at, &secrets),
                _ => None,
            };
        }
    }
    Ok(run)
}

/// The part of a line around a position, and the position's column within it.
fn excerpt(text: &str, at: Position, secrets: &Secrets) -> Option<(String, usize)> {
    let is_safe = |line: &&str| !may_hold_secret(line) && secrets.hide(line) == *line;
    let line = text.lines().nth(at.line - 1).filter(is_safe)?;
    let skipped = at.column.saturating_sub(EXCERPT_CHARS / 2);
    let shown = |count| {
        printable(&line.chars().skip(skipped).take(count).collect::<String>().replace('\t', " "))
            .into_owned()
    };
    let column = shown(at.column.saturating_sub(skipped + 1)).chars().count() + 1;
    Some((shown(EXCERPT_CHARS), column))
}
