//! Removes what Docker, Kubernetes, journald and `tail` put around a program's own lines.

use std::borrow::Cow;
use std::sync::LazyLock;

use regex::Regex;
use serde_json::Value;

use super::timestamp::{DATE_AND_TIME, Timestamp};
use crate::base::text::regex;

static COLOUR: LazyLock<Regex> = LazyLock::new(|| regex(r"(?:\x1b|#033)\[[0-9;?]*[A-Za-z]"));
static FILE_TITLE: LazyLock<Regex> = LazyLock::new(|| regex(r"^==> (?:.*/)?([^/]+) <==$"));

/// Each prefix is tried once, in this order.
static PREFIXES: LazyLock<[Regex; 5]> = LazyLock::new(|| {
    [
        // docker compose logs, and docker service logs
        r"^(?<service>[A-Za-z0-9][A-Za-z0-9_.@-]*)\ +\|(?:\ |$)".into(),
        // kubectl logs --prefix
        r"^\[pod/(?<service>[^\]\ ]+)\](?:\ |$)".into(),
        // journalctl, and syslog
        r"^(?<syslog_time>[A-Z][a-z]{2}\ [\ 0-9][0-9]\ [0-9:.]{8,})\ [!-~]+
          \ (?<service>[A-Za-z0-9_.@/()-]+)(?<process>\[[0-9]+\])?:(?:\ |$)"
            .into(),
        // journalctl --output short-iso
        format!(
            r"^(?<time>{DATE_AND_TIME})\ [!-~]+
              \ (?<service>[A-Za-z0-9_.@/()-]+)(?<process>\[[0-9]+\]):(?:\ |$)"
        ),
        // --timestamps of Docker and kubectl, and a container runtime's file. The programs' own
        // times have at most six decimal places.
        r"^(?<time>[0-9-]{10}T[0-9:]{8}\.[0-9]{7,9}(?:Z|[+-][0-9:]{5}))(?:\ std(?:out|err)\ [FP])?(?:\ |$)"
            .into(),
    ]
    .map(|pattern: String| regex(&format!("(?x){pattern}")))
});

/// Who wrote a line, and when, as far as its prefix says.
#[derive(Clone, Debug, Default)]
pub struct Prefix {
    pub service: String,
    pub process: String,
    pub time: Option<Timestamp>,
}

#[derive(Default)]
pub struct PrefixReader {
    /// The run's time, for prefixes that have no year.
    now: f64,
    /// The name in the last `==> FILE <==` of `tail`.
    file: String,
    /// The last prefix of journalctl and its width, by which it indents a message's other lines.
    journal: Option<(Prefix, usize)>,
}

impl PrefixReader {
    pub fn new(now: f64) -> Self {
        Self { now, ..Self::default() }
    }

    /// The text may have several lines, if it was in JSON.
    pub fn split(&mut self, line: &str) -> (Prefix, String) {
        let line = without_colour(line);
        let mut text = line.trim_end_matches(['\r', '\n']).trim_start_matches('\u{feff}');
        if let Some(title) = FILE_TITLE.captures(text) {
            self.file = title[1].into();
            text = "";
        }
        if let Some((prefix, width)) = &self.journal
            && text.get(..*width).is_some_and(|start| start.trim_start().is_empty())
        {
            return (prefix.clone(), text[*width..].into());
        }
        self.journal = None;
        let mut prefix = Prefix { service: self.file.clone(), ..Prefix::default() };
        for pattern in &*PREFIXES {
            let Some(found) = pattern.captures(text) else { continue };
            let group = |name| found.name(name).map(|group| group.as_str());
            let syslog_time =
                group("syslog_time").and_then(|time| Timestamp::parse_syslog(time, self.now));
            prefix.time = group("time").and_then(Timestamp::parse).or(syslog_time).or(prefix.time);
            prefix.service = group("service").map_or(prefix.service, String::from);
            if let Some(process) = group("process") {
                prefix.process = process.into();
                self.journal = Some((prefix.clone(), found[0].len()));
            }
            text = &text[found[0].len()..];
        }
        in_json(text, &prefix).unwrap_or_else(|| (prefix, text.into()))
    }
}

fn without_colour(text: &str) -> Cow<'_, str> {
    COLOUR.replace_all(text, "")
}

/// Reads a line of Docker's json-file driver, or of `journalctl --output json`.
fn in_json(line: &str, outer: &Prefix) -> Option<(Prefix, String)> {
    if !line.starts_with('{') || !line.contains("\"stream\"") && !line.contains("\"MESSAGE\"") {
        return None;
    }
    let record: Value = serde_json::from_str(line).ok()?;
    let member = |name: &str| record[name].as_str();
    // journalctl writes a message with colours as an array of bytes.
    let as_bytes = || serde_json::from_value::<Vec<u8>>(record["MESSAGE"].clone()).ok();
    let text = match member("log").or(member("MESSAGE")) {
        Some(text) => text.to_owned(),
        None => String::from_utf8_lossy(&as_bytes()?).into_owned(),
    };
    let microseconds = member("__REALTIME_TIMESTAMP").and_then(|time| time.parse::<u64>().ok());
    let journal_time = microseconds.map(|time| Timestamp::from_unix(time as f64 / 1e6));
    let service = member("CONTAINER_NAME").or(member("SYSLOG_IDENTIFIER"));
    let prefix = Prefix {
        service: service.unwrap_or(&outer.service).into(),
        process: member("_PID").unwrap_or_default().into(),
        time: member("time").and_then(Timestamp::parse).or(journal_time),
    };
    Some((prefix, without_colour(text.trim_end_matches(['\r', '\n'])).into_owned()))
}
