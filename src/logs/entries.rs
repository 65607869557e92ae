//! Joins the lines of a log into entries, and leaves out stack frames.
//!
//! A line without a header joins the entry before it only if it has the shape of a part of an error.
//! Anything else may be another program's output about other people.

use std::collections::HashMap;
use std::sync::LazyLock;

use regex::Regex;

use super::excerpt::{Age, Excerpt};
use super::formats::{Header, software_named_by};
use super::prefix::{Prefix, PrefixReader};
use super::tag::RunTag;
use crate::advice::Software::{self, Continuwuity, Nginx, Synapse, Tuwunel};
use crate::base::limits;
use crate::base::text::{regex, shorten};
use crate::evidence::LogLevel;

/// What a process prints as it exits, outside its log format.
static EXIT_MESSAGES: LazyLock<[(Option<Software>, Regex); 2]> = LazyLock::new(|| {
    let synapse = r"^ ?(?:Error in configuration|Error during (?:initialisation|startup)|Missing Requirements)";
    [(Some(Synapse), regex(synapse)), (None, regex(r"^(?:Error: |thread 'main'.* panicked at )"))]
});
const MAS_TASK_CRASHED: &str = "Another task triggered a shutdown";
/// Messages in the log format after which the process exits.
const FATAL_MESSAGES: [&str; 4] = [
    "Error during startup",
    "Exception during startup",
    "Critical error starting server",
    "Critical error running server",
];
static EXCEPTION: LazyLock<Regex> = LazyLock::new(|| regex(r"^[A-Za-z_][A-Za-z0-9_.]*(?::|$)"));
/// Lines of tracebacks, backtraces and banners that say nothing about the error.
static FILLER: LazyLock<Regex> = LazyLock::new(|| {
    regex(
        r"(?x) ^(?: \*+$ | ---\ <exception | During\ handling\ of\ the | The\ above\ exception
        | There\ may\ be\ more\ information | note:\ | at\ [!-~]+:[0-9]+ | in\ [a-z_]+::[a-z_:]+ )",
    )
});

#[derive(Debug)]
pub struct Entry {
    pub service: String,
    pub process: String,
    pub header: Header,
    /// The lines after the first.
    pub details: Vec<String>,
    /// The number of the run's request whose tag is in the entry.
    pub tag: Option<u32>,
    pub age: Age,
    pub is_fatal: bool,
    /// The entry is in no log format.
    pub is_plain_output: bool,
    /// A container runtime or journald has named its writer.
    pub has_prefix: bool,
}

/// What the next line of a process may be.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Expecting {
    /// An indented line, or the start of a traceback or of a list of causes.
    Details,
    /// Any line, as a part of an exit message.
    ExitMessage,
    /// The frames of a Python traceback that starts at this indentation, and then its exception.
    Frames { indent: usize },
    /// Another traceback of the same chain.
    NextTraceback,
    /// The frames of a Rust backtrace, or whatever else follows an entry that is complete.
    Nothing,
}

struct Parser<'a> {
    tag: &'a RunTag,
    entries: Vec<Entry>,
    /// For each service and process, its last entry and what may follow that.
    open: HashMap<(String, String), (usize, Expecting)>,
}

/// `now` is in seconds since 1970.
pub fn parse(excerpt: &Excerpt, tag: &RunTag, now: f64) -> Vec<Entry> {
    let mut parser = Parser { tag, entries: Vec::new(), open: HashMap::new() };
    let mut prefixes = PrefixReader::new(now);
    let mut is_in_line = false;
    for block in excerpt.blocks() {
        if block.follows_gap {
            parser.open.clear();
            is_in_line = false;
        }
        let lines = block.bytes.split_inclusive(|byte| *byte == b'\n');
        for line in lines.skip(usize::from(is_in_line)) {
            let (prefix, text) = prefixes.split(&String::from_utf8_lossy(line));
            text.split('\n').for_each(|line| parser.add_line(&prefix, line.trim_end(), block.age));
        }
        is_in_line = block.bytes.last().is_some_and(|byte| *byte != b'\n');
    }
    parser.entries
}

/// What a command has printed, if that is a short message and no part of a log.
pub fn complaint(excerpt: &Excerpt) -> Option<String> {
    const MAX_LINES: usize = 6;
    static REQUEST: LazyLock<Regex> = LazyLock::new(|| regex(r" HTTP/|\b(?:GET|POST|PUT) /"));
    let mut prefixes = PrefixReader::default();
    let lines = excerpt.blocks().flat_map(|block| block.bytes.split(|byte| *byte == b'\n'));
    let lines = lines.filter(|line| !line.trim_ascii().is_empty()).take(MAX_LINES + 1);
    let lines: Vec<_> = lines.map(|line| prefixes.split(&String::from_utf8_lossy(line))).collect();
    let is_from_log = |(prefix, text): &(Prefix, String)| {
        !prefix.service.is_empty() || Header::parse(text).is_some() || REQUEST.is_match(text)
    };
    if lines.len() > MAX_LINES || lines.iter().any(is_from_log) {
        return None;
    }
    let texts: Vec<_> = lines.iter().map(|(_, text)| text.trim()).collect();
    // The last line of a traceback is its error.
    let start = if starts_traceback(texts.first()?) { texts.len() - 1 } else { 0 };
    Some(within_limit(&texts[start..].join(" ")))
}

impl Parser<'_> {
    fn add_line(&mut self, prefix: &Prefix, line: &str, age: Age) {
        let writer = (prefix.service.clone(), prefix.process.clone());
        let open = self.open.get(&writer).copied();
        let header = Header::parse(line);
        if header.is_none()
            && let Some((index, expecting)) = open
            && let Some(next) = self.entries[index].take(line, expecting)
        {
            self.open.insert(writer, (index, next));
            return;
        }
        let is_plain_output = header.is_none();
        let Some((mut header, expecting)) =
            header.map(|header| (header, Expecting::Details)).or_else(|| plain_start(line, prefix))
        else {
            self.open.remove(&writer);
            return;
        };
        header.time = header.time.or(prefix.time);
        // In JSON, a message may have several lines.
        let message = std::mem::take(&mut header.message);
        let mut lines = message.lines().map(|line| within_limit(line.trim()));
        header.message = lines.next().unwrap_or_default();
        let is_detail = |line: &String| !matches!(line.as_str(), "" | "Caused by:");
        let details = lines.take_while(|line| !starts_traceback(line) && !starts_backtrace(line));
        let details = details.filter(is_detail);
        if header.message.starts_with(MAS_TASK_CRASHED) {
            self.mark_crashed_task(prefix);
        }
        self.open.insert(writer, (self.entries.len(), expecting));
        self.entries.push(Entry {
            service: prefix.service.clone(),
            process: prefix.process.clone(),
            details: details.take(limits::LOG_LINES_PER_ENTRY).collect(),
            tag: self.tag.number_in(line),
            age,
            is_fatal: header.level == LogLevel::Critical
                && (is_plain_output || header.software == Some(Nginx))
                || FATAL_MESSAGES.iter().any(|words| header.message.starts_with(words)),
            is_plain_output,
            has_prefix: prefix.is_from_runtime,
            header,
        });
    }

    /// The task's error looks like any other until MAS says that it shuts down because of it.
    fn mark_crashed_task(&mut self, prefix: &Prefix) {
        const NEARBY_ENTRIES: usize = 10;
        let is_error_of_task = |entry: &&mut Entry| {
            entry.service == prefix.service
                && entry.header.level >= LogLevel::Error
                && entry.header.request_id.is_none()
        };
        let mut nearby = self.entries.iter_mut().rev().take(NEARBY_ENTRIES);
        nearby.find(is_error_of_task).into_iter().for_each(|error| error.is_fatal = true);
    }
}

/// The entry that a line without a header starts.
fn plain_start(line: &str, prefix: &Prefix) -> Option<(Header, Expecting)> {
    let fatal = |software, message| Header {
        level: LogLevel::Critical,
        ..Header::new(software, "", "", message)
    };
    if let Some((software, _)) = EXIT_MESSAGES.iter().find(|(_, start)| start.is_match(line)) {
        return Some((fatal(*software, line.trim()), Expecting::ExitMessage));
    }
    if starts_traceback(line) {
        // Its frames show whether it has ended a process, and whose.
        return Some((Header::new(None, "", "", ""), Expecting::Frames { indent: 0 }));
    }
    // These two can write to journald directly, which then has only their messages.
    let is_from_journal = !prefix.process.is_empty() && !line.is_empty() && !line.starts_with(' ');
    let software = software_named_by(&prefix.service);
    (is_from_journal && matches!(software, Some(Continuwuity | Tuwunel)))
        .then(|| (Header::new(software, "", "", line), Expecting::Details))
}

impl Entry {
    /// Adds the line if it is a part of the error, and says what may follow. `None` means that the
    /// line does not belong to this entry.
    fn take(&mut self, line: &str, expecting: Expecting) -> Option<Expecting> {
        let text = line.trim_start();
        let indent = line.len() - text.len();
        if let Expecting::Frames { indent: outer } = expecting {
            if indent > outer || starts_traceback(text) || FILLER.is_match(text) {
                self.note_frame(text);
                return Some(expecting);
            }
            EXCEPTION.is_match(text).then(|| self.add(text))?;
            // The rest of an exception's text may quote a query or a row of the database.
            let goes_on = self.is_fatal || text.ends_with(':');
            return Some(if goes_on { Expecting::ExitMessage } else { Expecting::Nothing });
        }
        if text.starts_with("During handling of") || text.starts_with("The above exception") {
            return Some(Expecting::NextTraceback);
        }
        if starts_traceback(text) {
            let may_follow = match expecting {
                Expecting::Details => !self.header.is_access,
                Expecting::ExitMessage => indent > 0 || self.details.is_empty(),
                _ => expecting == Expecting::NextTraceback,
            };
            return may_follow.then_some(Expecting::Frames { indent });
        }
        if starts_backtrace(text) {
            return Some(Expecting::Nothing);
        }
        let starts_exit_message = EXIT_MESSAGES.iter().any(|(_, start)| start.is_match(line));
        match expecting {
            _ if starts_exit_message => None,
            Expecting::ExitMessage if text.is_empty() => Some(Expecting::Details),
            _ if text == "Caused by:" => Some(Expecting::Details),
            _ if text.is_empty() || FILLER.is_match(text) => Some(expecting),
            Expecting::Nothing if indent > 0 => Some(expecting),
            Expecting::ExitMessage => {
                self.add(text);
                Some(expecting)
            }
            Expecting::Details if indent > 0 && !self.header.is_access => {
                self.add(text);
                Some(expecting)
            }
            _ => None,
        }
    }

    fn note_frame(&mut self, frame: &str) {
        if frame.ends_with(", in <module>") && self.header.request_id.is_none() {
            self.is_fatal = true;
        }
        if frame.contains("synapse/app/") || frame.contains("synapse/config/") {
            self.header.software.get_or_insert(Synapse);
        }
    }

    fn add(&mut self, line: &str) {
        let line = within_limit(line);
        if self.details.len() < limits::LOG_LINES_PER_ENTRY && !self.details.contains(&line) {
            self.details.push(line);
        }
    }
}

/// Synapse puts the frames of its "capture point" before those of the traceback.
fn starts_traceback(line: &str) -> bool {
    line.starts_with("Traceback (") || line.starts_with("Capture point (")
}

fn starts_backtrace(line: &str) -> bool {
    line.eq_ignore_ascii_case("stack backtrace:")
}

fn within_limit(line: &str) -> String {
    shorten(line, limits::LOG_LINE_CHARS).into_owned()
}
