//! The result of one rule on one resource.

use std::borrow::Cow;

use serde::{Deserialize, Serialize, Serializer};

use super::fix::{self, FixPart, ReportedCandidate, as_lines};
use super::logs::LogLine;
use super::text::{Edit, HoldsText, holds_text, safe};
use crate::base::text::Position;
use crate::clients::AffectedLogin;
use crate::evidence::Depth;
use crate::judging::{Comparison, Id, ProblemKind};

/// What a rule found.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Outcome {
    /// The rule looked and found nothing.
    Pass,
    /// There was nothing to look at: it is optional and absent, or blocked by another result.
    Skip,
    /// A recommendation is not followed, or some clients will not work.
    Warn,
    /// A requirement is broken, or something served or advertised cannot be used.
    Fail,
}

impl Outcome {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Pass => "pass",
            Self::Skip => "skip",
            Self::Warn => "warn",
            Self::Fail => "fail",
        }
    }
}

/// The result of one rule on one resource.
#[derive(Clone, Debug, Serialize)]
pub struct CheckResult {
    pub(crate) id: Id,
    /// The depth of the result's rule.
    #[serde(skip)]
    pub(crate) depth: Depth,
    pub(crate) outcome: Outcome,
    pub(crate) message: Cow<'static, str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) blocked_by: Option<Id>,
    /// Boxed, since a report on many targets is nearly all passes.
    #[serde(flatten)]
    pub(crate) finding: Option<Box<Finding>>,
}

#[derive(Clone, Debug, Serialize)]
pub struct Finding {
    #[serde(serialize_with = "as_lines")]
    pub fix: Vec<FixPart>,
    /// The root cause, which other resources' findings may share.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cause: Option<String>,
    /// The id of the entry in `causes/` that recognised the cause.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cause_id: Option<&'static str>,
    /// The possible causes, likeliest first, where the evidence does not settle which it is.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub candidates: Vec<ReportedCandidate>,
    /// What the servers have logged about the failed request.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub log: Vec<LogLine>,
    #[serde(skip)]
    pub affected: Vec<AffectedLogin>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub url: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub pointer: Option<String>,
    pub spec: &'static str,
    pub spec_title: &'static str,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub curl: Option<String>,
    pub problems: Vec<ReportedProblem>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub accepted: Option<Accepted>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct ReportedProblem {
    #[serde(skip)]
    pub kind: ProblemKind,
    pub message: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub pointer: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub position: Option<Position>,
    /// The line of a file at `position`, and the column within that excerpt.
    #[serde(skip_serializing_if = "Option::is_none", serialize_with = "without_column")]
    pub source_line: Option<(String, usize)>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub comparison: Vec<Comparison>,
    /// The ids of the requirements that this problem breaks.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub requirements: Vec<&'static str>,
    #[serde(skip)]
    pub is_failure: bool,
    /// The baseline accepts every one of `requirements`.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub accepted: bool,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Accepted {
    pub reason: Option<String>,
}

holds_text!(Finding { fix, cause, cause_id, candidates, log, url, pointer, spec, spec_title, curl, problems, accepted; unshown: affected });
holds_text!(ReportedProblem {
    kind,
    message,
    pointer,
    position,
    source_line,
    comparison,
    requirements,
    is_failure,
    accepted
});
holds_text!(Accepted { reason });
safe!(Outcome, ProblemKind);

impl HoldsText for CheckResult {
    fn edit_text(&mut self, edit: Edit) {
        let Self { id, depth, outcome, blocked_by, message, finding } = self;
        let fields: [&mut dyn HoldsText; _] = [id, depth, outcome, blocked_by, finding];
        fields.into_iter().for_each(|field| field.edit_text(edit));
        // A finding's message is rebuilt, since an edit would escape the newlines between problems.
        match finding {
            Some(finding) => *message = finding.message().into(),
            None => message.edit_text(edit),
        }
    }
}

fn without_column<S: Serializer>(
    line: &Option<(String, usize)>,
    serializer: S,
) -> Result<S::Ok, S::Error> {
    line.as_ref().map(|(text, _)| text).serialize(serializer)
}

impl CheckResult {
    /// `resource::rule`, such as `auth-metadata::cors`.
    pub fn id(&self) -> String {
        self.id.to_string()
    }

    /// What the rule found.
    pub fn outcome(&self) -> Outcome {
        self.outcome
    }

    /// What was expected and what was seen, or why the rule was skipped.
    pub fn message(&self) -> &str {
        &self.message
    }

    /// What to change, for a failure or a warning. If several causes are possible, this has each
    /// with its check and its fix.
    pub fn fix(&self) -> Option<String> {
        let finding = self.finding.as_ref()?;
        let candidates = finding.candidates.iter().flat_map(ReportedCandidate::as_fix);
        Some(fix::as_text(&Vec::from_iter(candidates.chain(finding.fix.iter().cloned()))))
    }

    pub(crate) fn mark(&self) -> Mark {
        match self.outcome {
            _ if self.finding.as_ref().is_some_and(|finding| finding.accepted.is_some()) => {
                Mark::Accepted
            }
            Outcome::Pass => Mark::Pass,
            Outcome::Skip => Mark::Skip,
            Outcome::Warn => Mark::Warn,
            Outcome::Fail
                if self
                    .finding
                    .iter()
                    .flat_map(|finding| &finding.problems)
                    .all(|problem| problem.accepted || !problem.is_failure) =>
            {
                Mark::Warn
            }
            Outcome::Fail => Mark::Fail,
        }
    }
}

impl Finding {
    /// Whether both findings have the same cause, or the same possible causes.
    pub fn shares_cause_with(&self, other: &Self) -> bool {
        let [own, others] = [self, other].map(|finding| {
            let possible = finding.candidates.iter().map(|candidate| &candidate.cause);
            Vec::from_iter(finding.cause.iter().chain(possible))
        });
        !own.is_empty() && own == others
    }

    pub fn message(&self) -> String {
        let line = |problem: &ReportedProblem| {
            let compared = problem
                .comparison
                .iter()
                .map(|Comparison { label, value }| format!(" {label} gives {value}."));
            std::iter::once(problem.message.clone()).chain(compared).collect::<String>()
        };
        self.problems.iter().map(line).collect::<Vec<_>>().join("\n")
    }
}

/// An outcome as reports show it, from the least to the most pressing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Mark {
    Skip,
    Pass,
    Accepted,
    Warn,
    Fail,
}

impl Mark {
    pub fn name(self) -> &'static str {
        match self {
            Self::Skip => "skip",
            Self::Pass => "pass",
            Self::Accepted => "accepted",
            Self::Warn => "warn",
            Self::Fail => "fail",
        }
    }

    /// A word of at most four letters, for the first column of a table.
    pub fn short_name(self) -> &'static str {
        match self {
            Self::Skip => "-",
            Self::Pass => "ok",
            Self::Accepted => "note",
            Self::Warn => "WARN",
            Self::Fail => "FAIL",
        }
    }

    pub fn fails_run(self, strict: bool) -> bool {
        self == Self::Fail || strict && self == Self::Warn
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Counts {
    pub fail: usize,
    pub warn: usize,
    pub accepted: usize,
    pub pass: usize,
    pub skip: usize,
}

impl Counts {
    pub fn of_marks(marks: impl Iterator<Item = Mark> + Clone) -> Self {
        let count = |wanted| marks.clone().filter(|mark| *mark == wanted).count();
        Self {
            fail: count(Mark::Fail),
            warn: count(Mark::Warn),
            accepted: count(Mark::Accepted),
            pass: count(Mark::Pass),
            skip: count(Mark::Skip),
        }
    }
}
