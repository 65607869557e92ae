//! `--anonymize`: the same report about made-up hosts.
//!
//! Anonymizing works on the finished report, so it cannot change a result.

use std::collections::{HashMap, HashSet};
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::sync::LazyLock;

use regex::{Captures, Regex};

use super::changes::ChangeKind;
use super::text::{HoldsText, rewrite};
use super::{Report, Run};
use crate::base::address::is_local_name;
use crate::base::text::regex;
use crate::masking::{Mask, replace};
use crate::target::Target;

/// Hosts that reports name whatever the deployment is.
const KEPT_HOSTS: [&str; 3] =
    ["openid.net", "unregistered.example.net", "matrix-auth-check.example.org"];
/// Names in a log that say nothing about whose it is.
const USUAL_NAMES: [&str; 12] = [
    "synapse",
    "mas",
    "matrix",
    "postgres",
    "db",
    "redis",
    "localhost",
    "nginx",
    "com",
    "org",
    "net",
    "users",
];
/// Stands for a host in the configuration lines of a fix, and is the reader's to fill in.
const PLACEHOLDER: &str = "ADDRESS";
/// Suffixes that private networks commonly use, reserved for that purpose or not.
const PRIVATE_SUFFIXES: [&str; 8] =
    [".lan", ".corp", ".home", ".intranet", ".private", ".svc", ".docker", ".test"];
/// Prefixes of settings and JSON members whose names could be mistaken for host names.
const NON_HOST_PREFIXES: [&str; 4] = ["m.login.", "m.id.", "org.matrix.", "policy.data"];

/// Matches a possible host or IP address. Escapes come first, so they do not join the next word.
static WORD: LazyLock<Regex> = LazyLock::new(|| {
    regex(
        r"(?x) %(?:25)*[[:xdigit:]]{2} | \\(?: u\{\w+\} | [nrt] )
        | (?: [[:xdigit:]]{0,4} : ){2,7} [[:xdigit:].]* [[:xdigit:]] \b
        | [\w-]+ (?: \. [\w-]+ )*",
    )
});
/// Matches a word that must be a host: in a URL, user ID or certificate, or before a port or path.
static HOST: LazyLock<Regex> = LazyLock::new(|| {
    regex(
        r#"(?x) (?: ://(?:\*\*\*@)? | (?:%(?:25)*2[fF]){2}
            | @[^\s:"]+: | DNS:(?:\*\.)? ) ( [\w-]+ (?:\.[\w-]+)* )
        | (?: ^ | ["\s] ) ( [\w-]+ (?:\.[\w-]+)+ ) (?: :\d | / )
        | (?: ^ | ["\s] | %20 ) ( [[:alpha:]][\w-]* ) :\d{2,5}\b"#,
    )
});
/// Patterns and their replacements for the name in a user ID or a mail address, and for
/// WebFinger's query.
static PHRASES: LazyLock<[(Regex, &str); 4]> = LazyLock::new(|| {
    [
        (regex(r#"(^|[^\w*])@[^\s:"@]+:"#), "${1}@user:"),
        (regex(r#"(?i)(%(?:25)*40)[\w.=+-]+(%(?:25)*3A)"#), "${1}user${2}"),
        (regex(r"\w[\w.+-]*(@|%(?:25)*40)([\w-]+\.\w)"), "user${1}${2}"),
        (regex(r"resource=mxid%3A[^&]*"), "resource=USER"),
    ]
});

pub fn anonymize(report: &mut Report) {
    let mut names = Pseudonyms::default();
    for run in &mut report.runs {
        run.hosts.drain(..).for_each(|host| names.add(&host));
        run.labels.clear();
        scrub_providers(run);
        scrub_keys(run);
        scrub_certificate_issuers(run);
        scrub_log_names(run);
    }
    let unfinished = report.unfinished.iter().filter_map(|name| name.parse::<Target>().ok());
    unfinished.for_each(|target| names.add(target.url.host_str().unwrap_or_default()));
    report.edit_text(&mut |text| names.learn(text));
    rewrite(report, |text| names.replace(text));
    report.runs.iter_mut().for_each(scrub_users);
    // A malformed target may hold anything, so it cannot be shared. The error output shows it.
    report.rejected.fill("a malformed target".into());
}

/// The id of an identity provider is often the name of an organisation.
fn scrub_providers(run: &mut Run) {
    run.offers.sso_providers = None;
    let changes = run.changes.iter_mut().flat_map(|changes| &mut changes.all);
    for (number, change) in (1..).zip(changes.filter(|change| change.kind == ChangeKind::Provider))
    {
        change.what = format!("provider{number}");
    }
}

/// Public keys identify a deployment without being a name.
fn scrub_keys(run: &mut Run) {
    let of_requirements = run.requirements.iter_mut().filter_map(|one| one.exchange.as_deref_mut());
    for response in run
        .exchanges
        .iter_mut()
        .chain(of_requirements)
        .flat_map(|transcript| &mut transcript.responses)
    {
        if response.body.iter().any(|line| line.contains("\"kty\"")) {
            response.body = vec!["(left out: keys identify a server)".into()];
        }
    }
}

/// A private CA's name often says whose it is.
fn scrub_certificate_issuers(run: &mut Run) {
    for quoted in std::mem::take(&mut run.certificate_issuers) {
        rewrite(run, |text| text.replace(&quoted, "\"***\""));
    }
}

/// The names of containers and files often say whose they are.
fn scrub_log_names(run: &mut Run) {
    let mut names: Vec<_> =
        run.log_lines_mut().flat_map(|line| Vec::from_iter(line.private_names())).collect();
    names.retain(|name| !name.is_empty() && !USUAL_NAMES.contains(&name.to_lowercase().as_str()));
    run.log_lines_mut().for_each(|line| line.service.clear());
    let mask = Mask::new(names.iter().map(String::as_str), &[]);
    // A cause may repeat such a name, and the rest of the report does not.
    for finding in run.results.iter_mut().flat_map(|result| &mut result.finding) {
        let causes = finding.candidates.iter_mut().map(|candidate| &mut candidate.cause);
        causes.chain(&mut finding.cause).for_each(|cause| *cause = mask.hide(cause).into_owned());
        rewrite(&mut finding.log, |text| mask.hide(text).into_owned());
    }
    for (number, log) in (1..).zip(&mut run.logs) {
        (log.name, log.output) = (format!("log {number}"), None);
    }
}

/// A page may greet the user by name, and a URL may hold it in any spelling.
fn scrub_users(run: &mut Run) {
    let names = std::mem::take(&mut run.users);
    let mask = Mask::new(names.iter().map(String::as_str), &[]);
    rewrite(run, |text| {
        let words = mask
            .find(text)
            .into_iter()
            .filter(|occurrence| occurrence.is_word)
            .map(|occurrence| occurrence.place);
        replace(text, words.collect(), "user").into_owned()
    });
}

/// Whether the name ends in a public or local suffix, which may be the only sign that it is a host.
fn looks_like_host(name: &str) -> bool {
    let is_public = psl::suffix(name.as_bytes()).is_some_and(|suffix| suffix.is_known());
    let is_private = is_local_name(name) || PRIVATE_SUFFIXES.iter().any(|end| name.ends_with(end));
    (is_public || is_private) && !NON_HOST_PREFIXES.iter().any(|start| name.starts_with(start))
}

#[derive(Default)]
struct Pseudonyms {
    /// The deployment's hosts and their parent domains, in lower case.
    hosts: HashSet<String>,
    /// The number of each host or address, given in the order of first replacement.
    numbers: HashMap<String, u32>,
}

impl Pseudonyms {
    fn learn(&mut self, text: &str) {
        let found =
            HOST.captures_iter(text).filter_map(|found| found.iter().skip(1).flatten().next());
        let is_kept = |host: &&str| {
            KEPT_HOSTS.contains(host) || *host == PLACEHOLDER || host.starts_with("org.matrix.")
        };
        found
            .map(|host| host.as_str())
            .filter(|host| !is_kept(host))
            .for_each(|host| self.add(host));
    }

    fn add(&mut self, host: &str) {
        let host = host.trim_end_matches('.').to_lowercase();
        let is_name = host.len() <= 253 && host.parse::<IpAddr>().is_err();
        // nginx writes the address of a socket as http://unix:/PATH.
        if !is_name || matches!(&*host, "localhost" | "unix") || self.hosts.contains(&host) {
            return;
        }
        let parents = host
            .match_indices('.')
            .map(|(dot, _)| &host[dot + 1..])
            .filter(|parent| parent.contains('.'));
        for name in parents.chain([host.as_str()]) {
            self.hosts.extend([idna::domain_to_unicode(name).0, name.to_owned()]);
            self.hosts.extend(idna::domain_to_ascii(name));
        }
    }

    fn replace(&mut self, text: &str) -> String {
        let text = PHRASES
            .iter()
            .fold(text.to_owned(), |text, (phrase, with)| phrase.replace_all(&text, *with).into());
        let replaced = WORD.replace_all(&text, |found: &Captures| {
            let (word, range) = (&found[0], found.get_match().range());
            let (before, after) = (&text[..range.start], &text[range.end..]);
            let mut replace =
                |word: &str| self.pseudonym(word, before, after).unwrap_or_else(|| word.into());
            // Colons that follow a word, as in an id or curl's options, start no IPv6 address.
            let is_ipv6 =
                !before.ends_with(char::is_alphanumeric) && word.parse::<Ipv6Addr>().is_ok();
            if is_ipv6 {
                replace(word)
            } else {
                word.split(':').map(replace).collect::<Vec<_>>().join(":")
            }
        });
        replaced.into_owned()
    }

    fn pseudonym(&mut self, word: &str, before: &str, after: &str) -> Option<String> {
        if let Ok(address) = word.parse::<IpAddr>() {
            return (!address.is_unspecified()).then(|| self.address(address).to_string());
        }
        let name = word.to_lowercase();
        if word == PLACEHOLDER || !self.is_deployment_host(&name, before, after) {
            return None;
        }
        let number = self.number(idna::domain_to_ascii(&name).unwrap_or(name));
        // Issuers that differ by letter case must still differ.
        let label = if word.chars().any(char::is_uppercase) { "Host" } else { "host" };
        Some(format!("{label}{number}.invalid"))
    }

    fn is_deployment_host(&self, name: &str, before: &str, after: &str) -> bool {
        if !name.contains('.') {
            // A host of one label, such as `matrix`, is also a word of paths, scopes and prose.
            let in_path =
                before.ends_with('/') && !before.ends_with("//") && !before.ends_with(":/");
            let after_colon = after.strip_prefix(':').or(after.strip_prefix("%3A"));
            let in_urn =
                after_colon.is_some_and(|rest| !rest.starts_with(|c: char| c.is_ascii_digit()));
            return self.hosts.contains(name) && !in_path && !in_urn;
        }
        if KEPT_HOSTS.contains(&name) && !self.hosts.contains(name) {
            return false;
        }
        // A known host is sought forwards, for a subdomain or a longer word, and backwards, for the
        // reverse-DNS form in an app's URI scheme or a JSON member's name.
        let labels: Vec<_> = name.split('.').collect();
        let is_known = |labels: &[&str]| self.hosts.contains(&labels.join("."));
        let reversed: Vec<_> = labels.iter().rev().copied().collect();
        let holds_host = |labels: &[&str]| {
            (2..=labels.len().min(8)).any(|size| labels.windows(size).any(is_known))
        };
        holds_host(&labels)
            || !name.starts_with("org.matrix.") && holds_host(&reversed)
            || looks_like_host(name)
    }

    fn number(&mut self, name: String) -> u32 {
        let next = self.numbers.len() as u32 + 1;
        *self.numbers.entry(name).or_insert(next)
    }

    /// An address of the same family, from the ranges set aside for documentation and tests.
    fn address(&mut self, address: IpAddr) -> IpAddr {
        let number = self.number(address.to_string());
        match address {
            IpAddr::V4(_) => {
                Ipv4Addr::from_bits(Ipv4Addr::new(198, 18, 0, 0).to_bits() + number).into()
            }
            IpAddr::V6(_) => Ipv6Addr::from_bits((0x2001_0db8 << 96) + u128::from(number)).into(),
        }
    }
}
