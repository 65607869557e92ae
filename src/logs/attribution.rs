//! Decides what each entry has to do with the run, and drops all others.

use std::cmp::Reverse;
use std::collections::{BTreeMap, HashMap};
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use super::clock::{Clock, seconds};
use super::entries::{self, Entry};
use super::excerpt::{Age, Excerpt};
use super::formats::software_named_by;
use super::last_error;
use super::tag::RunTag;
use crate::advice::Software;
use crate::base::limits;
use crate::evidence::{
    LogEntry, LogLevel, LogOrigin, LogProblem, LogRelation, LogSource, Logs, TaggedRequest,
};

/// How long before a request was sent, or after its access line, a line may have its id.
const ID_SLACK: f64 = 1.0;
/// An error that is not known to be fatal counts as a service's last only if it is this recent.
const RECENT: f64 = 600.0;

/// What was read from one source.
pub struct LogText {
    pub origin: LogOrigin,
    pub excerpt: Excerpt,
    pub problem: Option<LogProblem>,
    /// When a file was last written to.
    pub modified: Option<SystemTime>,
}

pub struct RunRecord<'a> {
    pub tag: &'a RunTag,
    pub requests: Vec<TaggedRequest>,
    /// The IDs of the devices that the run has asked for.
    pub devices: Vec<&'a str>,
    /// This machine's seconds east of UTC.
    pub local_zone: f64,
}

/// The entries of one program in one source, with their positions there.
struct Service<'a> {
    source: usize,
    software: Option<Software>,
    positions: Vec<usize>,
    entries: Vec<&'a Entry>,
    /// By how much its clock is ahead of this machine's.
    offset: Option<f64>,
    last_error: Option<usize>,
}

pub fn interpret(texts: &[LogText], run: &RunRecord) -> Logs {
    let requests: HashMap<_, _> = run.requests.iter().map(|one| (one.number, one)).collect();
    let start = run.requests.iter().map(|one| one.sent_at).min().map_or(0.0, seconds);
    let end = run.requests.iter().map(|one| one.ended_at).max().map_or(0.0, seconds);
    let parsed: Vec<_> =
        texts.iter().map(|text| entries::parse(&text.excerpt, run.tag, end)).collect();
    let services: Vec<_> = (0..texts.len())
        .flat_map(|source| Service::all_in(source, &texts[source], &parsed[source], &requests))
        .collect();
    let measured = services.iter().filter_map(|service| service.offset);
    let clock = Clock { start, end, likely_offsets: measured.chain([run.local_zone]).collect() };
    let mut kept = Vec::new();
    for service in &services {
        let relations = service.relations(&requests, &clock);
        // An entry can count twice: as a service's last error, and as a line from during the run.
        if let Some(index) = service.last_error
            && let Some(relation) = service.as_last_error(index, texts, &services, &clock)
        {
            kept.push((service, index, relation));
        }
        let related = relations.into_iter().enumerate();
        kept.extend(related.filter_map(|(index, relation)| Some((service, index, relation?))));
    }
    // A busy server writes more than is worth comparing with every sign.
    kept.sort_by_key(|(service, index, relation)| {
        let is_unrelated = matches!(relation, LogRelation::DuringRun { .. });
        (is_unrelated, Reverse((service.entries[*index].header.level, service.positions[*index])))
    });
    kept.truncate(limits::LOG_ENTRIES);
    kept.sort_by_key(|(service, index, _)| (service.source, service.positions[*index]));
    let describe = |(source, text): (usize, &LogText)| {
        let of_source = services.iter().filter(|service| service.source == source);
        let in_format = of_source.filter(|service| !service.is_error_output());
        LogSource {
            origin: text.origin.clone(),
            problem: text.problem.clone(),
            has_tag: text.excerpt.has_tag(),
            output: matches!(text.origin, LogOrigin::Command(_))
                .then(|| entries::complaint(&text.excerpt))
                .flatten(),
            is_empty: text.excerpt.blocks().all(|block| block.bytes.trim_ascii().is_empty()),
            software: in_format.filter_map(|service| service.software).collect(),
        }
    };
    Logs {
        sources: texts.iter().enumerate().map(describe).collect(),
        entries: kept
            .into_iter()
            .map(|(service, index, relation)| LogEntry {
                device: service.device_of(index, &run.devices),
                ..service.as_evidence(index, relation)
            })
            .collect(),
    }
}

impl<'a> Service<'a> {
    fn all_in(
        source: usize,
        text: &LogText,
        entries: &'a [Entry],
        requests: &HashMap<u32, &TaggedRequest>,
    ) -> Vec<Self> {
        let file_name = match &text.origin {
            LogOrigin::File(name) => name.as_str(),
            LogOrigin::Command(_) => "",
        };
        // An entry that does not show its program is from the one that wrote before it, or after it.
        let mut latest = HashMap::new();
        for entry in entries.iter().rev() {
            latest.extend(entry.header.software.map(|software| (&entry.service, software)));
        }
        let mut by_writer = BTreeMap::<_, (Option<Software>, Vec<usize>)>::new();
        for (position, entry) in entries.iter().enumerate() {
            latest.extend(entry.header.software.map(|software| (&entry.service, software)));
            let name = if entry.service.is_empty() { file_name } else { &entry.service };
            let software = latest.get(&entry.service).copied().or_else(|| software_named_by(name));
            // Among named services, an unknown one is a bridge or a database. And what a command
            // prints as it fails is its own error.
            if software.is_some() || entry.service.is_empty() && text.problem.is_none() {
                let key = (&entry.service, software.map(Software::name));
                by_writer.entry(key).or_insert((software, Vec::new())).1.push(position);
            }
        }
        let service = |(software, positions): (_, Vec<usize>)| {
            let entries: Vec<_> = positions.iter().map(|position| &entries[*position]).collect();
            let (offset, last_error) = (offset(&entries, requests), last_error::find(&entries));
            Self { source, software, positions, entries, offset, last_error }
        };
        by_writer.into_values().map(service).collect()
    }

    fn is_error_output(&self) -> bool {
        self.entries.iter().all(|entry| entry.is_plain_output && !entry.has_prefix)
    }

    fn relations(
        &self,
        requests: &HashMap<u32, &TaggedRequest>,
        clock: &Clock,
    ) -> Vec<Option<LogRelation>> {
        let has_access_lines = self.entries.iter().any(|entry| entry.header.is_access);
        let during_run = |entry: &&Entry| {
            let at = match (entry.age, entry.header.time) {
                (Age::BeforeRun, _) | (Age::Unknown, None) => return None,
                (Age::SinceStart, None) => None,
                (age, Some(time)) => Some(clock.time_in_run(time, age, self.offset, 0.0)?),
            };
            Some(LogRelation::DuringRun {
                at: at.and_then(|at| Some(UNIX_EPOCH + Duration::try_from_secs_f64(at).ok()?)),
                is_other_request: has_access_lines && entry.header.request_id.is_some(),
            })
        };
        let mut relations: Vec<_> = self.entries.iter().map(during_run).collect();
        let mut by_id = HashMap::<_, Vec<usize>>::new();
        for (index, entry) in self.entries.iter().enumerate() {
            if let Some(id) = &entry.header.request_id {
                by_id.entry((&entry.process, id)).or_default().push(index);
            }
        }
        for (index, entry) in self.entries.iter().enumerate() {
            let Some(number) = entry.tag else { continue };
            relations[index] = Some(LogRelation::Request(number));
            if let (Some(id), Some(request)) = (&entry.header.request_id, requests.get(&number))
                && entry.header.is_access
            {
                for other in self.lines_of_request(index, request, &by_id[&(&entry.process, id)]) {
                    relations[other] = Some(LogRelation::Request(number));
                }
            }
        }
        let is_noise = |entry: &Entry| entry.header.level == LogLevel::Debug && entry.tag.is_none();
        let pairs = relations.into_iter().zip(&self.entries);
        pairs.map(|(relation, entry)| relation.filter(|_| !is_noise(entry))).collect()
    }

    /// Those of `with_same_id` that belong to the access line at `access`. Ids start again with each
    /// process, so a restart or another worker may have used the same one.
    fn lines_of_request(
        &self,
        access: usize,
        request: &TaggedRequest,
        with_same_id: &[usize],
    ) -> Vec<usize> {
        let time = |index: usize| Some(self.entries[index].header.time?.seconds());
        let duration = seconds(request.ended_at) - seconds(request.sent_at);
        let is_simultaneous = |index: usize| {
            let before_access = time(access).zip(time(index)).map(|(end, at)| end - at);
            before_access.map(|before| (-ID_SLACK..=duration + ID_SLACK).contains(&before))
        };
        let other_access =
            |index: &usize| *index != access && self.entries[*index].header.is_access;
        let mut others = with_same_id.iter().copied().filter(other_access);
        if others.clone().any(|other| is_simultaneous(other) == Some(true)) {
            return Vec::new();
        }
        let previous = others.rfind(|other| *other < access);
        let belongs = |index: &usize| {
            self.entries[*index].age != Age::BeforeRun
                && previous.is_none_or(|previous| *index > previous)
                && is_simultaneous(*index).unwrap_or(*index <= access)
        };
        with_same_id.iter().copied().filter(belongs).collect()
    }

    fn as_last_error(
        &self,
        index: usize,
        texts: &[LogText],
        services: &[Service],
        clock: &Clock,
    ) -> Option<LogRelation> {
        let (entry, is_error_output) = (self.entries[index], self.is_error_output());
        let has_ended = entry.is_fatal || last_error::is_stop(entry);
        if !has_ended {
            clock.time_in_run(entry.header.time?, entry.age, self.offset, RECENT)?;
        }
        let modified = |service: &Service| texts[service.source].modified;
        let is_older = |other: &Service| {
            modified(other).zip(modified(self)).is_some_and(|(its, own)| its < own)
                && other.offset.is_none()
        };
        // Another process of the same program is a worker, or has taken this one's place.
        let others = services.iter().filter(|other| other.software == self.software);
        let mut running = others.filter(|other| last_error::is_up(&other.entries));
        let has_rival = running.any(|other| !is_older(other));
        if has_rival && (is_error_output || !entry.is_fatal) {
            return None;
        }
        // A command may have joined a process's old error output to the end of its log.
        let may_be_misplaced = modified(self).is_none()
            && entry.header.time.is_none()
            && entry.service.is_empty()
            && last_error::is_up(&self.entries[..index]);
        let is_certain = has_ended && !has_rival && !may_be_misplaced;
        Some(LogRelation::LastError { is_certain, is_error_output })
    }

    /// The run's device that a warning names, or that another line of the same request does.
    fn device_of(&self, index: usize, devices: &[&str]) -> Option<String> {
        const NEARBY_ENTRIES: usize = 50;
        let entry = self.entries[index];
        if entry.header.level < LogLevel::Warning || entry.header.is_access {
            return None;
        }
        let nearby = self
            .entries
            .iter()
            .take(index + NEARBY_ENTRIES)
            .skip(index.saturating_sub(NEARBY_ENTRIES));
        let of_request = nearby.filter(|other| {
            entry.header.request_id.is_some()
                && (&other.process, &other.header.request_id)
                    == (&entry.process, &entry.header.request_id)
        });
        let mut lines = of_request
            .chain([&entry])
            .flat_map(|one| one.details.iter().chain([&one.header.message]));
        lines
            .find_map(|line| devices.iter().find(|id| line.contains(**id)))
            .map(|id| id.to_string())
    }

    fn as_evidence(&self, index: usize, relation: LogRelation) -> LogEntry {
        let Entry { service, header, details, .. } = self.entries[index];
        let time = header.time.map(|time| time.to_string());
        let heading = [time.as_ref(), Some(&header.level_name), header.request_id.as_ref()];
        let heading = heading.into_iter().flatten().filter(|part| !part.is_empty());
        let lines = [&header.message].into_iter().chain(details).filter(|line| !line.is_empty());
        LogEntry {
            source: self.source,
            service: service.clone(),
            software: self.software,
            level: header.level,
            heading: heading.cloned().collect::<Vec<_>>().join(" "),
            lines: lines.cloned().collect(),
            is_access: header.is_access,
            path: header.path.clone(),
            device: None,
            relation,
        }
    }
}

/// The median of how much later the access lines were written than their requests ended.
fn offset(entries: &[&Entry], requests: &HashMap<u32, &TaggedRequest>) -> Option<f64> {
    let of_entry = |entry: &&Entry| {
        let request = requests.get(&entry.tag.filter(|_| entry.header.is_access)?)?;
        Some(entry.header.time?.seconds() - seconds(request.ended_at))
    };
    let mut offsets: Vec<_> = entries.iter().filter_map(of_entry).collect();
    offsets.sort_by(f64::total_cmp);
    offsets.get(offsets.len() / 2).copied()
}

/// Every entry, whenever it was written. Only a last error has its true relation.
#[cfg(test)]
pub fn every_entry(excerpt: Excerpt, tag: &RunTag) -> Vec<LogEntry> {
    let entries = entries::parse(&excerpt, tag, 0.0);
    let origin = LogOrigin::Command(String::new());
    let text = LogText { origin, excerpt, problem: None, modified: None };
    let mut all = Vec::new();
    for service in Service::all_in(0, &text, &entries, &HashMap::new()) {
        for index in 0..service.entries.len() {
            let relation = if service.last_error == Some(index) {
                LogRelation::LastError { is_certain: true, is_error_output: false }
            } else {
                LogRelation::DuringRun { at: None, is_other_request: false }
            };
            all.push(service.as_evidence(index, relation));
        }
    }
    all
}
