//! A finding's fix: advice in words, and configuration for the software that was detected.

use url::Url;

use super::text::holds_text;
use crate::advice::Software;
use crate::advice::settings::Setting;
use crate::base::urls;
use crate::evidence::Evidence;
use crate::judging::{ProblemKind, Symptom};
use crate::resources::Resource;

const NAME_YOUR_PROXY: &str = "For lines to copy, say which proxy you use, as in --behind nginx.";
const ASK_THE_DEVELOPERS: &str =
    "If no setting controls this, upgrade the server or report it to its developers.";

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct FixPart {
    pub words: String,
    /// Configuration, to be copied as it stands.
    pub lines: Vec<String>,
}

holds_text!(FixPart { words, lines });

/// The fix as plain text, with its configuration lines indented.
pub fn as_text(fix: &[FixPart]) -> String {
    let part_as_text = |part: &FixPart| {
        part.lines.iter().fold(part.words.clone(), |text, line| format!("{text}\n    {line}"))
    };
    fix.iter().map(part_as_text).collect::<Vec<_>>().join("\n")
}

pub struct Adviser<'a> {
    pub evidence: &'a Evidence,
    /// The proxy that the user named.
    pub behind: Option<Software>,
    /// Every problem of the run, so that one configuration covers all URLs with the same fault.
    pub problems: Vec<&'a Symptom>,
}

impl Adviser<'_> {
    pub fn fix(&self, problems: &[Symptom]) -> Vec<FixPart> {
        let advice = problems
            .iter()
            .map(|problem| FixPart { words: problem.fix.clone(), lines: Vec::new() });
        let mut parts = Vec::new();
        for part in advice.chain(problems.iter().flat_map(|problem| self.settings(problem))) {
            if !parts.contains(&part) {
                parts.push(part);
            }
        }
        if problems.iter().any(|problem| problem.sign.is_none() && is_in_servers_code(problem.kind))
        {
            parts.push(FixPart { words: ASK_THE_DEVELOPERS.into(), lines: Vec::new() });
        }
        parts
    }

    fn settings(&self, problem: &Symptom) -> Vec<FixPart> {
        let place = problem.place.as_ref();
        let proxy = self.behind.or_else(|| self.evidence.proxy_before(place?));
        let detected = [self.evidence.servers(), proxy.into_iter().collect()].concat();
        let applicable =
            problem.settings.iter().filter(|(software, _)| detected.contains(software));
        let mut parts: Vec<_> = applicable.map(|setting| self.part(setting, place)).collect();
        let is_for_proxy =
            problem.settings.iter().any(|(software, _)| Software::PROXIES.contains(software));
        // A test set-up seldom has a proxy.
        let may_have_proxy = place.is_some() && !self.evidence.target.is_test_setup();
        if is_for_proxy && proxy.is_none() && may_have_proxy {
            parts.push(FixPart { words: NAME_YOUR_PROXY.into(), lines: Vec::new() });
        }
        parts
    }

    fn part(&self, setting: &Setting, place: Option<&Url>) -> FixPart {
        let (words, template) = setting.1.split_once('\n').unwrap_or((setting.1, ""));
        let with_same_setting =
            self.problems.iter().filter(|other| other.settings.contains(setting));
        let places: Vec<_> = with_same_setting
            .filter_map(|other| other.place.as_ref())
            .filter(|other| Some(other.origin()) == place.map(Url::origin))
            .collect();
        let distinct = |texts: Vec<String>| {
            texts.into_iter().collect::<std::collections::BTreeSet<_>>().into_iter()
        };
        let globs = distinct(places.iter().map(|url| self.prefix(url) + "*").collect());
        let template = template.replace("{globs}", &globs.collect::<Vec<_>>().join(" "));
        let fill = |url: &&Url| {
            template
                .replace("{path}", plain_or(url.path(), "/PATH"))
                .replace("{prefix}", &self.prefix(url))
                .replace("{host}", plain_or(url.host_str().unwrap_or_default(), "HOST"))
        };
        let blocks = distinct(places.iter().map(fill).collect());
        FixPart {
            words: format!("{}: {words}", setting.0.name()),
            lines: blocks
                .flat_map(|block| block.lines().map(String::from).collect::<Vec<_>>())
                .collect(),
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
