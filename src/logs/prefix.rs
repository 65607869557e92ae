//! Removes what Docker, Kubernetes, journald and `tail` put around a program's own lines.

use std::borrow::Cow;
use std::sync::LazyLock;

use regex::Regex;
use serde_json::Value;

use super::timestamp::Timestamp;
use crate::base::text::regex;

static COLOUR: LazyLock<Regex> = LazyLock::new(|| regex(r"(?:\x1b|#033)\[[0-9;?]*[A-Za-z]"));
static FILE_TITLE: LazyLock<Regex> = LazyLock::new(|| regex(r"^==> (?:.*/)?([^/]+) <==$"));

/// Each prefix is tried once, in this order.
static PREFIXES: LazyLock<[Regex; 5]> = LazyLock::new(|| {
    let unit = r"(?<service>[A-Za-z0-9_.@/()-]+)";
    [
        // docker compose logs, and docker service logs
        r"^(?<service>[A-Za-z0-9][A-Za-z0-9_.@-]*)\ +\|(?:\ |$)".into(),
        // podman logs
        r"^(?<service>[0-9a-f]{12})(?:\ |$)".into(),
        // kubectl logs --prefix
        r"^\[pod/(?<service>[^\]\ ]+)\](?:\ |$)".into(),
        // journalctl, whose months are in the user's language, and syslog
        format!(
            r"^(?<syslog_time>\ ?[^\ ]{{2,12}}\ [\ 0-9][0-9]\ [0-9]{{2}}:[0-9:.]{{5,}})\ [!-~]+
              \ {unit}(?<process>\[[0-9]+\])?:(?:\ |$)"
        ),
        // journalctl --output short-iso, and rsyslog. A word in capitals is a level, and no host.
        format!(
            r"^(?<time>[0-9-]{{10}}T[0-9:]{{8}}(?:\.[0-9]{{1,6}})?[+-][0-9:]{{4,5}})\ [A-Za-z0-9][A-Z]*[a-z0-9.-][!-~]*
              \ {unit}(?<process>\[[0-9]+\])?:(?:\ |$)"
        ),
    ]
    .map(|pattern: String| regex(&format!("(?x){pattern}")))
});
/// `--timestamps` of Docker and kubectl, and a container runtime's file. The time in a program's own
/// line is followed by a level.
static RUNTIME_TIME: LazyLock<Regex> = LazyLock::new(|| {
    regex(
        r"(?x) ^(?<time>[0-9-]{10}T[0-9:]{8}(?:\.[0-9]+)?(?:Z|[+-][0-9:]{5}))
          (?:(?<level>\ +(?:TRACE|DEBUG|INFO|WARN|ERROR)\ ) | (?:\ std(?:out|err)\ [FP])?(?:\ |$))",
    )
});

/// Who wrote a line, and when, as far as its prefix says.
#[derive(Clone, Debug, Default)]
pub struct Prefix {
    pub service: String,
    pub process: String,
    pub time: Option<Timestamp>,
    /// The service is a container or a unit, and not the name of a file.
    pub is_from_runtime: bool,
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
        for pattern in PREFIXES.iter().chain([&*RUNTIME_TIME]) {
            let found = pattern.captures(text).filter(|found| found.name("level").is_none());
            let Some(found) = found else { continue };
            let group = |name| found.name(name).map(|group| group.as_str());
            let syslog_time =
                group("syslog_time").and_then(|time| Timestamp::parse_syslog(time, self.now));
            prefix.time = group("time").and_then(Timestamp::parse).or(syslog_time).or(prefix.time);
            prefix.is_from_runtime |= group("service").is_some();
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
        is_from_runtime: true,
    };
    Some((prefix, without_colour(text.trim_end_matches(['\r', '\n'])).into_owned()))
}
