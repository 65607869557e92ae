//! The first line of an entry, in the format of each program.

use std::sync::LazyLock;

use regex::Regex;
use serde_json::Value;

use super::timestamp::{DATE_AND_TIME, Timestamp};
use crate::advice::Software::{self, Continuwuity, Mas, Nginx, Synapse, Tuwunel};
use crate::base::text::regex;
use crate::evidence::LogLevel;

/// The first pattern that matches decides. The message is what follows the match.
static FORMATS: LazyLock<[(Option<Software>, Regex); 9]> = LazyLock::new(|| {
    let tracing = format!(
        r"^\ *(?<time>{DATE_AND_TIME})\ +(?<level>TRACE|DEBUG|INFO|WARN|ERROR)\ +(?:ThreadId\([0-9]+\)\ )?"
    );
    // Spans may come before the name of the module.
    let module_of = |crates| format!(r"{tracing}(?:.*?:\ )??(?:{crates})[a-z0-9_:]*:\ ");
    [
        // An image with workers adds the worker's name, and journald makes the time needless.
        (
            Some(Synapse),
            format!(
                r"^(?:(?<time>{DATE_AND_TIME})\ -\ )?(?:[!-~]+\ -\ ){{1,2}}[0-9]+\ -
                  \ (?<level>DEBUG|INFO|WARNING|ERROR|CRITICAL)\ -\ (?<id>[!-~]*?)\ ?-(?:\ |$)"
            ),
        ),
        // The format that Synapse suggests for systemd.
        (
            Some(Synapse),
            r"^(?:synapse|twisted|root|ldap_auth_provider)[a-z0-9_.]*:\ \[(?<id>[!-~]*)\]\ ".into(),
        ),
        (Some(Mas), format!(r"{tracing}[!-~]+\ (?<id>[A-Za-z][A-Za-z0-9_-]*-[0-9]+)\ -\ ")),
        (Some(Mas), format!(r"{tracing}(?:mas_|syn2mas)[!-~]+\ ")),
        (Some(Continuwuity), module_of("conduwuit|continuwuity")),
        (Some(Tuwunel), module_of("tuwunel")),
        // A library in one of those three.
        (None, format!(r"{tracing}[!-~]+\ ")),
        (
            Some(Nginx),
            format!(
                r"^(?<time>{DATE_AND_TIME})\ \[(?<level>[a-z]+)\]\ [0-9]+\#[0-9]+:\ (?:\*[0-9]+\ )?"
            ),
        ),
        (Some(Nginx), r"^nginx:\ \[(?<level>[a-z]+)\]\ ".into()),
    ]
    .map(|(software, pattern)| (software, regex(&format!("(?x){pattern}"))))
});

/// The access lines of MAS and of Synapse.
static ACCESS_LINES: LazyLock<[Regex; 2]> = LazyLock::new(|| {
    let request = r#""(?<method>[A-Z]+) (?<path>[!-~]+) HTTP/[0-9.]+""#;
    [
        format!(r"^{request} (?<status>[0-9]{{3}})"),
        format!(r"Processed request: [^\x22]* (?<status>[0-9]{{3}})!? {request}"),
    ]
    .map(|pattern| regex(&pattern))
});

/// How each server says that it is up.
const STARTED: [&str; 3] = ["Listening on ", "Synapse now listening", "start worker process"];

#[derive(Debug)]
pub struct Header {
    pub software: Option<Software>,
    pub time: Option<Timestamp>,
    pub level: LogLevel,
    /// The level as the line has it.
    pub level_name: String,
    /// The id of an HTTP request. Jobs and background processes have ids too, which are left out.
    pub request_id: Option<String>,
    pub message: String,
    pub is_access: bool,
    pub path: Option<String>,
}

impl Header {
    pub fn parse(line: &str) -> Option<Self> {
        if line.starts_with('{') {
            return Self::from_synapse_json(line);
        }
        // A plain test is far cheaper than a search for groups.
        let (software, format) = FORMATS.iter().find(|(_, format)| format.is_match(line))?;
        let found = format.captures(line)?;
        let group = |name| found.name(name).map_or("", |group| group.as_str());
        let header = Self::new(*software, group("level"), group("id"), &line[found[0].len()..]);
        Some(Self { time: Timestamp::parse(group("time")), ..header })
    }

    fn from_synapse_json(line: &str) -> Option<Self> {
        let record: Value = serde_json::from_str(line).ok()?;
        let member = |name: &str| record[name].as_str();
        member("namespace")?;
        let value = member("exc_value").unwrap_or_default();
        let exception = member("exc_type").map(|name| format!("\n{name}: {value}"));
        let message = member("log")?.to_owned() + &exception.unwrap_or_default();
        let id = member("request").unwrap_or_default();
        let header = Self::new(Some(Synapse), member("level")?, id, &message);
        Some(Self { time: record["time"].as_f64().map(Timestamp::from_unix), ..header })
    }

    pub fn new(software: Option<Software>, level: &str, id: &str, message: &str) -> Self {
        static REQUEST_ID: LazyLock<Regex> = LazyLock::new(|| regex("^[A-Z]+-[!-~]{1,64}$"));
        static NGINX_CLIENT: LazyLock<Regex> =
            LazyLock::new(|| regex(r#", (?:client: [^,]*|referrer: "[^"]*")|\[client [^\]]*\] "#));
        static NGINX_PATH: LazyLock<Regex> =
            LazyLock::new(|| regex(r#", request: "[A-Z]+ ([^ ?"]+)"#));
        let mut header = Self {
            software,
            time: None,
            level: parse_level(level),
            level_name: level.to_uppercase().chars().take(10).collect(),
            request_id: REQUEST_ID.is_match(id).then(|| id.into()),
            message: message.into(),
            is_access: false,
            path: None,
        };
        if software == Some(Nginx) {
            header.path = NGINX_PATH.captures(message).map(|found| found[1].into());
            header.message = NGINX_CLIENT.replace_all(message, "").into_owned();
        } else if let Some(found) = ACCESS_LINES.iter().find_map(|access| access.captures(message))
        {
            // The rest of the line says who sent the request.
            let path = found["path"].split('?').next().unwrap_or_default();
            header.message = format!("{} {path} {}", &found["method"], &found["status"]);
            header.is_access = true;
        }
        header
    }

    /// Whether the line shows that the server is taking requests.
    pub fn shows_service(&self) -> bool {
        self.request_id.is_some()
            || self.path.is_some()
            || STARTED.iter().any(|words| self.message.starts_with(words))
    }
}

fn parse_level(name: &str) -> LogLevel {
    match name.to_ascii_lowercase().as_str() {
        "trace" | "debug" => LogLevel::Debug,
        "warn" | "warning" => LogLevel::Warning,
        // nginx goes on after these two.
        "error" | "crit" | "alert" => LogLevel::Error,
        "critical" | "emerg" => LogLevel::Critical,
        _ => LogLevel::Info,
    }
}

/// The program that the name of a container, a unit or a file suggests.
pub fn software_named_by(name: &str) -> Option<Software> {
    // The first that fits decides, since names such as synapse-postgres are common.
    const WORDS: [(&str, Option<Software>); 6] = [
        ("postgres postgresql db redis valkey admin compress usage", None),
        ("nginx", Some(Nginx)),
        ("mas authentication", Some(Mas)),
        ("continuwuity conduwuit", Some(Continuwuity)),
        ("tuwunel", Some(Tuwunel)),
        ("synapse homeserver", Some(Synapse)),
    ];
    let name = name.to_lowercase();
    let has = |word| name.split(|c: char| !c.is_ascii_alphabetic()).any(|part| part == word);
    WORDS.into_iter().find(|(words, _)| words.split(' ').any(has))?.1
}
