//! A finding's fix: advice in words, and configuration for the software that was detected.

use std::collections::BTreeSet;

use serde::{Serialize, Serializer};
use url::Url;

use super::text::holds_text;
use crate::advice::{Instruction, Software, Topic, name_settings};
use crate::base::urls;
use crate::evidence::Evidence;
use crate::judging::{Candidate, ProblemKind, Symptom};
use crate::resources::Resource;

const NAME_YOUR_PROXY: &str = "For lines to copy, say which proxy you use, as in --behind nginx.";
const GIVE_A_LOG: &str = "To have this check search the logs, run it again with --log FILE, or \
                          with a command that prints them:";
const LOG_COMMAND: &str = "--log-command 'docker compose logs --since 10m'";
const ASK_THE_DEVELOPERS: &str =
    "If no setting controls this, upgrade the server or report it to its developers.";

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct FixPart {
    pub words: String,
    /// Configuration, to be copied as it stands.
    pub lines: Vec<String>,
}

holds_text!(FixPart { words, lines });

impl FixPart {
    fn words(words: impl Into<String>) -> Self {
        Self { words: words.into(), lines: Vec::new() }
    }
}

fn distinct(parts: impl Iterator<Item = FixPart>) -> Vec<FixPart> {
    let mut kept = Vec::new();
    for part in parts {
        if !kept.contains(&part) {
            kept.push(part);
        }
    }
    kept
}

/// The fix as plain text, with its configuration lines indented.
pub fn as_text(fix: &[FixPart]) -> String {
    let part_as_text = |part: &FixPart| {
        part.lines.iter().fold(part.words.clone(), |text, line| format!("{text}\n    {line}"))
    };
    fix.iter().map(part_as_text).collect::<Vec<_>>().join("\n")
}

/// A possible cause of a finding.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct ReportedCandidate {
    pub id: &'static str,
    pub cause: String,
    pub check: String,
    #[serde(serialize_with = "as_lines")]
    pub fix: Vec<FixPart>,
}

holds_text!(ReportedCandidate { id, cause, check, fix });

impl ReportedCandidate {
    /// For a place that has only a fix to hold the candidate.
    pub fn as_fix(&self) -> Vec<FixPart> {
        let words = format!("A possible cause: {} {}", self.cause, self.check);
        [FixPart::words(words)].into_iter().chain(self.fix.iter().cloned()).collect()
    }
}

pub fn as_lines<S: Serializer>(parts: &[FixPart], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_str(&as_text(parts))
}

pub struct Adviser<'a> {
    pub evidence: &'a Evidence,
    /// The proxy that the user named.
    pub behind: Option<Software>,
    /// Every problem of the run, so that one configuration covers all URLs with the same fault.
    pub problems: Vec<&'a Symptom>,
}

impl Adviser<'_> {
    /// A finding has the candidates of its first problem. Those of other problems are in its fix.
    pub fn fix(&self, problems: &[Symptom]) -> Vec<FixPart> {
        let advice = problems.iter().map(|problem| FixPart::words(&problem.fix));
        let settings =
            problems.iter().flat_map(|problem| self.settings(&problem.settings, problem));
        let is_shown = |id| problems[0].candidates.iter().any(|candidate| candidate.id == id);
        let other_candidates = problems[1..]
            .iter()
            .flat_map(|problem| self.candidates(problem))
            .filter(|candidate| !is_shown(candidate.id))
            .flat_map(|candidate| candidate.as_fix());
        let is_unexplained =
            |problem: &&Symptom| problem.sign.is_none() && problem.candidates.is_empty();
        let needs_developers =
            problems.iter().filter(is_unexplained).any(|problem| is_in_servers_code(problem.kind));
        let last_resort = needs_developers.then(|| FixPart::words(ASK_THE_DEVELOPERS));
        let needs_log =
            self.evidence.logs.is_none() && problems.iter().any(|problem| problem.needs_log);
        let log_option = needs_log
            .then(|| FixPart { words: GIVE_A_LOG.into(), lines: vec![LOG_COMMAND.into()] });
        let all = advice.chain(log_option).chain(settings).chain(other_candidates);
        distinct(all.chain(last_resort))
    }

    pub fn candidates(&self, problem: &Symptom) -> Vec<ReportedCandidate> {
        let report = |candidate: &Candidate| {
            let settings = self.settings(&candidate.settings, problem);
            ReportedCandidate {
                id: candidate.id,
                cause: candidate.cause.clone(),
                check: candidate.check.clone(),
                fix: distinct([FixPart::words(&candidate.fix)].into_iter().chain(settings)),
            }
        };
        problem.candidates.iter().map(report).collect()
    }

    fn settings(&self, topics: &[Topic], problem: &Symptom) -> Vec<FixPart> {
        let (evidence, place) = (self.evidence, problem.place.as_ref());
        let proxy = self.behind.or_else(|| evidence.proxy_before(place?));
        let detected = [evidence.servers(), proxy.into_iter().collect()].concat();
        let instructions = || {
            topics
                .iter()
                .flat_map(|topic| topic.instructions().iter().map(move |one| (*topic, one)))
        };
        let mut parts: Vec<_> = instructions()
            .filter(|(_, instruction)| {
                detected.contains(&instruction.software)
                    && instruction.fits(evidence.synapse_release(), !evidence.offers_no_oauth())
            })
            .map(|(topic, instruction)| self.part(topic, instruction, place))
            .collect();
        let is_for_proxy = instructions()
            .any(|(_, instruction)| Software::PROXIES.contains(&instruction.software));
        // A test set-up seldom has a proxy.
        let may_have_proxy = place.is_some() && !evidence.target.is_test_setup();
        if is_for_proxy && proxy.is_none() && may_have_proxy {
            parts.push(FixPart::words(NAME_YOUR_PROXY));
        }
        parts
    }

    fn part(&self, topic: Topic, instruction: &Instruction, place: Option<&Url>) -> FixPart {
        let with_same_topic = self.problems.iter().filter(|other| other.has_topic(topic));
        let places: Vec<_> = with_same_topic
            .filter_map(|other| other.place.as_ref())
            .filter(|other| Some(other.origin()) == place.map(Url::origin))
            .collect();
        let prefixes =
            Vec::from_iter(BTreeSet::from_iter(places.iter().map(|url| self.prefix(url))));
        let template = instruction
            .lines
            .replace("{globs}", &(prefixes.join("* ") + "*"))
            .replace("{prefixes}", &prefixes.join("|"));
        let fill = |url: &&Url| {
            template
                .replace("{path}", plain_or(url.path(), "/PATH"))
                .replace("{prefix}", &self.prefix(url))
                .replace("{host}", plain_or(url.host_str().unwrap_or_default(), "HOST"))
        };
        let blocks = BTreeSet::from_iter(places.iter().map(fill));
        let words = name_settings(&instruction.words, self.evidence.synapse_release());
        FixPart {
            words: format!("{}: {words}", instruction.software.name()),
            lines: blocks.iter().flat_map(|block| block.lines()).map(String::from).collect(),
        }
    }

    /// The path prefix that belongs to the same service as `url`.
    fn prefix(&self, url: &Url) -> String {
        let mut on_same_origin = Resource::ALL.into_iter().filter(|resource| {
            self.evidence
                .exchange(*resource)
                .is_some_and(|exchange| urls::same_origin(&exchange.request.url, url))
        });
        let serves_only_issuer =
            on_same_origin.clone().next().is_some() && on_same_origin.all(Resource::is_on_issuer);
        let path = url.path();
        let prefix = match path.get(1..).and_then(|rest| rest.find('/')) {
            _ if serves_only_issuer => "/",
            _ if path.starts_with("/.well-known/") => path,
            // The rest of /_synapse is the admin API.
            _ if path.starts_with("/_synapse/client/") => "/_synapse/client/",
            Some(end) => &path[..end + 2],
            None => path,
        };
        plain_or(prefix, "/PATH").into()
    }
}

/// Whether the fix is usually a change to the server's code, which an operator cannot make.
fn is_in_servers_code(kind: ProblemKind) -> bool {
    use ProblemKind::*;
    const KINDS: &[ProblemKind] = &[
        NoClientId,
        ConfidentialClient,
        GrantLost,
        MalformedIssueTime,
        RegistrationNot201,
        RegistrationAnswerOmits,
        ForbiddenUriAccepted,
        ForbiddenUriNotRefused,
        UnknownTokenNotRevoked,
        RedirectsToUnregisteredUri,
        MalformedDeviceCode,
        SecondQuestionMark,
        RedirectQueryLost,
        WrongResponseMode,
        WrongState,
        MissingIss,
        DeviceCodeNeedsNoApproval,
        PollNotPending,
        WrongVerifierAccepted,
        CodeWorksTwice,
        MalformedTokenAnswer,
        InvalidIdToken,
        LoginAnswerIncomplete,
        MalformedLoginAnswer,
        RefreshNotRepeatable,
        OldRefreshTokenWorks,
        AccessTokenOutlivesRefreshToken,
        RefreshTokenOutlivesRevocation,
    ];
    KINDS.contains(&kind)
}

/// Returns `placeholder` unless `text` is short and plain. A server chose the text, and it must not
/// become syntax in a file that an operator will load.
fn plain_or<'a>(text: &'a str, placeholder: &'a str) -> &'a str {
    let is_plain = text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"/._-".contains(&byte));
    if is_plain && text.len() <= 200 { text } else { placeholder }
}
