//! The log file of a case that has one.

use std::io::{self, Write};
use std::sync::atomic::{AtomicU32, Ordering};

use tempfile::NamedTempFile;
use time::OffsetDateTime;

use super::case::{AccessFormat, CaseLog};
use super::incoming::Incoming;

const MAS_ACCESS: &str =
    r#"{time}  INFO http.server.response {id} - "{request}" {status} "{agent}" [polls: 1]"#;
const SYNAPSE_ACCESS: &str = r#"{python-time} - synapse.access.http.8008 - 643 - INFO - {id} - 127.0.0.1 - 8008 - {None} Processed request: 0.001sec/0.000sec 2B {status} "{request}" "{agent}" [0 dbevts]"#;

pub struct LogWriter {
    pub file: NamedTempFile,
    access: Option<AccessFormat>,
    requests: AtomicU32,
}

impl LogWriter {
    pub fn create(log: &CaseLog) -> io::Result<Self> {
        let mut file =
            tempfile::Builder::new().prefix("demo-").suffix(".log").append(true).tempfile()?;
        file.write_all(with_times(&log.before).as_bytes())?;
        Ok(Self { file, access: log.access, requests: AtomicU32::new(1) })
    }

    /// Writes the reply's own `lines`, and then the access line.
    pub fn write(&self, request: &Incoming, status: u16, lines: &str) {
        let access = self.access.map(|format| match format {
            AccessFormat::Mas => MAS_ACCESS,
            AccessFormat::Synapse => SYNAPSE_ACCESS,
        });
        let text: String = lines.lines().chain(access).flat_map(|line| [line, "\n"]).collect();
        let number = self.requests.fetch_add(1, Ordering::Relaxed);
        let text = with_times(&text)
            .replace("{id}", &format!("{}-{number}", request.method))
            .replace("{status}", &status.to_string())
            .replace("{request}", &format!("{} {} HTTP/1.1", request.method, request.url.path()))
            .replace("{agent}", request.header("user-agent").unwrap_or("-"));
        // A check then reports the missing lines.
        let _ = self.file.as_file().write_all(text.as_bytes());
    }
}

fn with_times(text: &str) -> String {
    let now = OffsetDateTime::now_utc();
    let (date, time) = (
        now.date().to_string(),
        format!("{:02}:{:02}:{:02}", now.hour(), now.minute(), now.second()),
    );
    text.replace("{time}", &format!("{date}T{time}.{:06}Z", now.microsecond()))
        .replace("{python-time}", &format!("{date} {time},{:03}", now.millisecond()))
        .replace("{nginx-time}", &format!("{} {time}", date.replace('-', "/")))
}
