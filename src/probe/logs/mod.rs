//! Reads the logs that the user has named, once the requests are done.

mod command;
mod file;
#[cfg(test)]
mod tests;

use std::path::PathBuf;
use std::time::Duration;

use futures_util::future::join_all;
use time::UtcOffset;
use tokio::time::{Instant, sleep};

pub use self::command::LogCommand;
use self::file::LogFile;
use super::Interrupt;
use crate::Error;
use crate::advice::Software;
use crate::base::limits;
use crate::evidence::{Evidence, Exchange, LogProblem, LogSource, Logs};
use crate::logs::{LogText, RunRecord, RunTag, interpret};

/// A server writes its access line just after its response.
const FIRST_PAUSE: Duration = Duration::from_millis(100);
const LONGEST_PAUSE: Duration = Duration::from_secs(1);

pub struct LogReader {
    files: Vec<LogFile>,
    commands: Vec<LogCommand>,
    command_time: Duration,
}

impl LogReader {
    /// Must be called before the first request. `None` if there is nothing to read.
    pub fn open(
        files: &[PathBuf],
        commands: Vec<LogCommand>,
        request_time: Duration,
    ) -> Result<Option<Self>, Error> {
        if commands.iter().any(|command| command.script.trim().is_empty()) {
            return Err(Error::new("--log-command is empty; give a command that prints the logs"));
        }
        let reader = Self {
            files: files.iter().map(|path| LogFile::open(path)).collect::<Result<_, _>>()?,
            commands,
            command_time: request_time.max(limits::REQUEST_TIME),
        };
        Ok((files.len() + reader.commands.len() > 0).then_some(reader))
    }

    /// `awaited` are the failed requests that a server has answered.
    pub async fn read(
        &self,
        evidence: &Evidence,
        tag: &RunTag,
        awaited: &[Exchange],
        interrupt: &Interrupt,
    ) -> Logs {
        let run = RunRecord {
            tag,
            requests: evidence.all_exchanges().flat_map(|one| &one.tagged).copied().collect(),
            devices: evidence.logins.all.iter().map(|login| login.device_id.as_str()).collect(),
            local_zone: UtcOffset::current_local_offset()
                .map_or(0, UtcOffset::whole_seconds)
                .into(),
        };
        let has_homeserver = evidence.responses().any(|response| response.errcode().is_some());
        let mut logs = self.as_interrupted();
        let keep_reading = async {
            let (deadline, mut pause) = (Instant::now() + limits::LOG_FLUSH_TIME, FIRST_PAUSE);
            let mut texts = Vec::new();
            loop {
                sleep(pause).await;
                texts = self.read_once(tag, texts).await;
                logs = interpret(&texts, &run);
                if !(has_homeserver && may_be_buffered(&logs, awaited)) || Instant::now() > deadline
                {
                    return;
                }
                pause = LONGEST_PAUSE.min(pause * 3);
            }
        };
        interrupt.or(keep_reading).await;
        logs
    }

    /// A command that has failed or timed out is not run again.
    async fn read_once(&self, tag: &RunTag, earlier: Vec<LogText>) -> Vec<LogText> {
        let mut earlier = earlier.into_iter().skip(self.files.len());
        let mut runs = Vec::new();
        for command in &self.commands {
            let failed = earlier.next().filter(|text| text.problem.is_some());
            runs.push(async move {
                match failed {
                    Some(text) => text,
                    None => command.run(tag, self.command_time).await,
                }
            });
        }
        drop(earlier);
        let of_commands = join_all(runs).await;
        self.files.iter().map(|file| file.read(tag)).chain(of_commands).collect()
    }

    fn as_interrupted(&self) -> Logs {
        let of_files = self.files.iter().map(LogFile::origin);
        let unread = |origin| LogSource {
            origin,
            problem: Some(LogProblem::Interrupted),
            has_tag: false,
            is_empty: true,
            output: None,
            software: Vec::new(),
        };
        let sources = of_files.chain(self.commands.iter().map(LogCommand::origin)).map(unread);
        Logs { sources: sources.collect(), entries: Vec::new() }
    }
}

/// Synapse's stock configuration holds lines back for some seconds before it writes them to a file.
fn may_be_buffered(logs: &Logs, awaited: &[Exchange]) -> bool {
    let has_any_tag = logs.sources.iter().any(|source| source.has_tag);
    let is_synapses = |source: &LogSource| {
        source.problem.is_none()
            && (source.software.contains(&Software::Synapse) || source.is_empty && !has_any_tag)
    };
    let lacks_request =
        |exchange| !logs.entries.iter().any(|entry| entry.is_access && entry.belongs_to(exchange));
    logs.sources.iter().any(is_synapses) && (!has_any_tag || awaited.iter().any(lacks_request))
}
