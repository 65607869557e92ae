//! A run's requirements: in sum, and one by one.

use std::io;

use super::terminal::Terminal;
use crate::base::groups::grouped;
use crate::base::text::{count, list};
use crate::report::{Mark, RequirementResult, Run, Status, Transcript, Untried};
use crate::requirements::{self, Level};

pub const HEADINGS: [&str; 3] = ["met", "unmet", "not tried"];
/// How much of a response's body is shown under an unmet requirement.
const BODY_LINES: usize = 12;

/// The requirements to show, which is none without `--conformance`.
pub fn listed(run: &Run) -> &[RequirementResult] {
    if run.is_conformance { &run.requirements } else { &[] }
}

/// Those that can be tried from outside and apply to the server.
pub fn counted(run: &Run) -> impl Iterator<Item = &RequirementResult> + Clone {
    listed(run).iter().filter(|requirement| requirement.counts())
}

/// The counted requirements, then those that do not apply, then those that no run can try.
pub fn parts(run: &Run) -> Vec<(&'static str, Vec<&RequirementResult>)> {
    let with = |why| listed(run).iter().filter(|one| one.untried == Some(why)).collect();
    let mut parts: Vec<(_, Vec<_>)> = vec![
        ("Requirements that apply to this server", counted(run).collect()),
        ("Requirements that do not apply to this server", with(Untried::NotApplicable)),
        ("Requirements that cannot be tried from outside", with(Untried::NotTestable)),
    ];
    parts.retain(|(_, requirements)| !requirements.is_empty());
    parts
}

pub fn by_section<'a, 'b>(
    requirements: &'b [&'a RequirementResult],
) -> impl Iterator<Item = &'b [&'a RequirementResult]> {
    requirements.chunk_by(|a, b| a.source == b.source)
}

fn counts<'a>(requirements: impl Iterator<Item = &'a RequirementResult> + Clone) -> [usize; 3] {
    [Status::Met, Status::Unmet, Status::NotTried].map(|status| {
        requirements.clone().filter(|requirement| requirement.status == status).count()
    })
}

/// The numbers under `HEADINGS`, for each standard.
pub fn by_standard(run: &Run) -> Vec<(&'static str, [usize; 3])> {
    let standards = grouped(counted(run).map(|one| (one.standard, one)), PartialEq::eq);
    standards.into_iter().map(|(name, all)| (name, counts(all.into_iter()))).collect()
}

/// What was tested, and against what.
pub fn scope(run: &Run) -> String {
    let server = match (&run.server_release, run.software.as_slice()) {
        (Some(release), [_, issuer]) => format!("{release} with {issuer}"),
        (Some(release), _) => release.clone(),
        (None, []) => "A server that does not give its name or release".into(),
        (None, software) => format!("{}, of an unknown release,", software.join(" with ")),
    };
    format!(
        "{server} was tested against {} and the standards that it builds on.",
        requirements::spec_version()
    )
}

/// A sentence for each level, and one for what is left out of those.
pub fn totals(run: &Run) -> Vec<String> {
    let mut sentences = Vec::from([Level::Must, Level::Should].map(|level| {
        let [met, unmet, untried] = counts(counted(run).filter(|one| one.level == level));
        format!("{}: {met} met, {unmet} unmet, {untried} not tried.", level.name(false))
    }));
    let number = |why| listed(run).iter().filter(|one| one.untried == Some(why)).count();
    let (other, untestable) = (number(Untried::NotApplicable), number(Untried::NotTestable));
    if other + untestable > 0 {
        sentences.push(format!(
            "The totals leave out {other} that do not apply to this server, and {untestable} that \
             cannot be tried from outside."
        ));
    }
    sentences
}

/// For the closing lines: the requirements whose trials got no clear response, and why.
pub fn inconclusive(run: &Run) -> Vec<String> {
    let missed = counted(run).filter(|one| run.is_missed(one));
    let by_reason = grouped(missed.map(|one| (&one.reason, one.id)), PartialEq::eq);
    let sentence = |(reason, ids): (&Option<String>, Vec<&str>)| {
        let (number, reason) =
            (count(ids.len(), "requirement"), reason.as_deref().unwrap_or_default());
        format!("{number} could not be tried ({}). {reason}", list(ids))
    };
    by_reason.into_iter().map(sentence).collect()
}

/// The request and its last response, as lines that look like HTTP.
pub fn exchange_lines(exchange: &Transcript) -> Vec<String> {
    let mut lines = vec![format!("> {} {}", exchange.method, exchange.url)];
    lines.extend(exchange.request_body.iter().map(|body| format!("> {body}")));
    if let Some(response) = exchange.responses.last() {
        let from = if response.url == exchange.url { "" } else { &response.url };
        lines.push(format!("< {} {from}", response.status).trim_end().into());
        let is_telling = |header: &&String| {
            [
                "location",
                "content-",
                "cache-control",
                "pragma",
                "x-frame",
                "access-control-allow-origin",
            ]
            .iter()
            .any(|name| header.starts_with(name) && !header.starts_with("content-length"))
        };
        let headers = response.headers.iter().filter(is_telling);
        lines.extend(
            headers.chain(response.body.iter().take(BODY_LINES)).map(|line| format!("< {line}")),
        );
        lines.extend((response.body.len() > BODY_LINES).then(|| "< …".into()));
    }
    lines.extend(exchange.error.clone());
    lines
}

impl Terminal<'_> {
    /// Prints the counts for each standard, then the unmet requirements. With `--verbose` or
    /// `--requirement` it prints all, and the request that broke each unmet one.
    pub fn requirements(&mut self, run: &Run) -> io::Result<()> {
        if listed(run).is_empty() {
            return Ok(());
        }
        let standards = by_standard(run);
        let width = standards.iter().map(|(name, _)| name.len()).fold(10, usize::max);
        let heading = format!("{:<1$}  {2}", "Requirements", width + 2, HEADINGS.join("  "));
        self.line(&format!("\n{}", self.bold(&heading)))?;
        for (name, [met, unmet, untried]) in standards {
            self.line(&format!("  {name:<width$}  {met:>3}  {unmet:>5}  {untried:>9}"))?;
        }
        self.line("")?;
        let is_detailed = self.style.verbose || run.has_selected_requirements;
        for requirement in parts(run).into_iter().flat_map(|(_, requirements)| requirements) {
            if is_detailed || requirement.status == Status::Unmet {
                self.requirement(requirement, is_detailed)?;
            }
        }
        let has_unmet = counted(run).any(|one| one.status == Status::Unmet);
        let hint = "To repeat one and see its request and response, add --requirement ID.";
        let hint = (has_unmet && !is_detailed).then(|| hint.into());
        let mut sentences = totals(run).into_iter().chain([scope(run)]).chain(hint);
        sentences.try_for_each(|line| self.wrapped("  ", &line))
    }

    pub fn requirement(
        &mut self,
        requirement: &RequirementResult,
        is_detailed: bool,
    ) -> io::Result<()> {
        let word = self.paint(&format!("{:<9}", requirement.word()), requirement.mark());
        let see_also = match requirement.result {
            Some(id) if requirement.status == Status::Unmet => format!("; see {id}"),
            _ => String::new(),
        };
        let RequirementResult { id, source, .. } = requirement;
        let (level, indent) = (requirement.level_name(), " ".repeat(13));
        self.wrapped_with_indent(
            &format!("  {word}  "),
            &indent,
            &format!("{id} ({level}, {source}{see_also})"),
        )?;
        if !is_detailed || requirement.mark() == Mark::Pass {
            return Ok(());
        }
        requirement.reason.iter().try_for_each(|reason| self.wrapped(&indent, reason))?;
        let lines = requirement.exchange.iter().flat_map(|exchange| exchange_lines(exchange));
        lines.into_iter().try_for_each(|line| self.line(&format!("{indent}{line}")))
    }
}
