//! `--anonymize`: the same report about made-up hosts.
//!
//! It works on the finished report, so it cannot change a result.

use std::collections::{HashMap, HashSet};
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::sync::LazyLock;

use regex::{Captures, Regex};

use super::{Report, Run};
use crate::evidence::ORIGIN;

/// Hosts that reports name whatever the deployment, and that explain a finding.
const KEPT: [&str; 5] =
    ["localhost", "openid.net", "unregistered.example.net", "example.net", "example.org"];

/// An IPv6 address, or a run of the characters of host names. A percent-escape ends a word.
static WORD: LazyLock<Regex> = LazyLock::new(|| {
    let pattern = r"%[0-9A-F]{2}|\\(?:u\{\w+\}|[nrt])|(?:[0-9A-Fa-f]{0,4}:){2,7}[0-9A-Fa-f.]*[0-9A-Fa-f]\b|[\w-]+(?:\.[\w-]+)*";
    Regex::new(pattern).expect("the pattern is a constant")
});
/// Where a word can only be a host: in a URL, a user ID, or the list of a certificate's names.
static HOST: LazyLock<Regex> = LazyLock::new(|| {
    Regex::new(r#"(?:://(?:\*\*\*@)?|@[^\s:"]+:|DNS:(?:\*\.)?)([\w-]+(?:\.[\w-]+)*)|(?:^|["\s])([\w-]+(?:\.[\w-]+)+)(?::\d|/)"#)
        .expect("the pattern is a constant")
});
static LOCALPART: LazyLock<Regex> = LazyLock::new(|| {
    Regex::new(r#"(^|[\s":]|%3A)(@|%40)[^\s:"@]+?(:|%3A)"#).expect("the pattern is a constant")
});
/// The name of a private CA, or of a certificate's owner, often names the deployment too.
static ISSUED_BY: LazyLock<Regex> =
    LazyLock::new(|| Regex::new(r#"issued by ".*""#).expect("the pattern is a constant"));

pub fn anonymize(report: &mut Report) {
    let mut names = Pseudonyms::default();
    for run in &mut report.runs {
        names.learn(&format!(
            "://{}",
            run.target.trim_start_matches("https://").trim_start_matches("http://")
        ));
        scrub_bodies(run);
    }
    edit_text(report, &mut |text| names.learn(text));
    edit_text(report, &mut |text| *text = names.replace(text));
    // What is wrong with such a line is in the error output; it may be anything, so it cannot be shared.
    report.rejected.fill("a malformed target".into());
}

/// Removes what identifies a deployment or its user without being a host or a user ID.
fn scrub_bodies(run: &mut Run) {
    let localpart = run.target.strip_prefix('@').and_then(|user| user.split(':').next());
    for sent in &mut run.exchanges {
        for shown in &mut sent.responses {
            if shown.body.iter().any(|line| line.contains("\"kty\"")) {
                shown.body = vec!["(left out: keys identify a server)".into()];
            }
            // WebFinger links to the user's profiles, in any form.
            let Some(localpart) = localpart.filter(|_| sent.purpose == "webfinger") else {
                continue;
            };
            let replace = |word: &Captures| {
                if word[0].eq_ignore_ascii_case(localpart) {
                    "user".into()
                } else {
                    word[0].to_owned()
                }
            };
            shown.body.iter_mut().for_each(|line| *line = WORD.replace_all(line, replace).into());
        }
    }
}

fn edit_text(report: &mut Report, edit: &mut dyn FnMut(&mut String)) {
    report.runs.iter_mut().for_each(|run| run.edit_text(edit));
    let stale = report.stale_baseline.iter_mut();
    stale.flat_map(|entry| entry.target.iter_mut().chain(&mut entry.reason)).for_each(edit);
}

#[derive(Default)]
struct Pseudonyms {
    /// In lower case, with their parent domains.
    hosts: HashSet<String>,
    /// Numbered as they are first replaced.
    numbers: HashMap<String, u32>,
}

impl Pseudonyms {
    fn learn(&mut self, text: &str) {
        for found in HOST.captures_iter(text) {
            let Some(host) = found.get(1).or(found.get(2)).map(|host| host.as_str().to_lowercase())
            else {
                continue;
            };
            let is_ours = KEPT.contains(&host.as_str()) && !text.starts_with("://")
                || ORIGIN.ends_with(&format!("/{host}"));
            if is_ours
                || host == "localhost"
                || host.starts_with("org.matrix.")
                || host.parse::<IpAddr>().is_ok()
            {
                continue;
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
    }

    fn replace(&mut self, text: &str) -> String {
        let text = ISSUED_BY.replace_all(text, "issued by \"***\"");
        let text = LOCALPART.replace_all(&text, "${1}${2}user${3}");
        let replaced = WORD.replace_all(&text, |found: &Captures| {
            let word = found.get_match();
            self.pseudonym(word.as_str(), &text[..word.start()], &text[word.end()..])
                .unwrap_or_else(|| word.as_str().into())
        });
        replaced.into_owned()
    }

    fn pseudonym(&mut self, word: &str, before: &str, after: &str) -> Option<String> {
        if let Ok(address) = word.parse::<IpAddr>() {
            let is_whole = !before.ends_with(|c: char| c.is_alphanumeric() || c == '§');
            return (is_whole && !address.is_unspecified())
                .then(|| self.address(address).to_string());
        }
        let name = word.to_lowercase();
        if !self.is_deployments(&name, before, after) {
            return None;
        }
        let number = self.number(idna::domain_to_ascii(&name).unwrap_or(name));
        // Issuers that differ by letter case must still differ.
        let label = if word.chars().any(char::is_uppercase) { "Host" } else { "host" };
        Some(format!("{label}{number}.invalid"))
    }

    fn is_deployments(&self, name: &str, before: &str, after: &str) -> bool {
        if !name.contains('.') {
            // A host of one label, such as `matrix`, is also a word of paths, scopes and prose.
            let in_path = before.ends_with('/') && !before.ends_with("//");
            let in_urn =
                after.starts_with(':') && !after[1..].starts_with(|c: char| c.is_ascii_digit());
            return self.hosts.contains(name) && !in_path && !in_urn;
        }
        if ORIGIN.ends_with(&format!("/{name}")) {
            return false;
        }
        // Forwards for a subdomain or a longer word, backwards for an app's scheme or a member's name.
        let labels: Vec<_> = name.split('.').collect();
        let is_known = |labels: &[&str]| self.hosts.contains(&labels.join("."));
        let reversed: Vec<_> = labels.iter().rev().copied().collect();
        let holds_host = |labels: &[&str]| {
            (2..=labels.len().min(8)).any(|size| labels.windows(size).any(is_known))
        };
        holds_host(&labels) || !name.starts_with("org.matrix.") && holds_host(&reversed)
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
