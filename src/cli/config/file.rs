//! Reads a configuration file into targets and their settings.

use std::collections::HashMap;
use std::ops::Range;
use std::path::{Path, PathBuf};

use clap::CommandFactory;
use serde::de::IgnoredAny;
use toml_edit::{Document, Item, TableLike};

use super::keys::{Key, Origin, Setting};
use super::labels;
use crate::Error;
use crate::base::files;
use crate::base::text::quote;
use crate::cli::arguments::Arguments;
use crate::report::{Labels, REPEAT_LABEL};
use crate::target::Target;

pub const VERSION: i64 = 1;

pub struct Config {
    pub(super) path: PathBuf,
    pub(super) entries: Vec<Entry>,
}

/// A target, with the defaults that it does not override.
pub(super) struct Entry {
    pub target: Target,
    pub line: usize,
    pub settings: Vec<Setting>,
    pub labels: Labels,
}

/// What `[defaults]` or one `[[targets]]` holds.
#[derive(Clone, Default)]
struct Section {
    target: Option<(Target, usize)>,
    settings: Vec<Setting>,
    labels: Labels,
}

struct Reader<'a> {
    folder: &'a Path,
    line_starts: Vec<usize>,
}

impl Config {
    pub fn read(path: &Path) -> Result<Self, Error> {
        Self::parse(&files::read_text(path)?, path).map_err(|error| error.within(path.display()))
    }

    pub fn parse(text: &str, path: &Path) -> Result<Self, Error> {
        files::parse_toml::<IgnoredAny>(text, VERSION)?;
        let document = Document::parse(text).map_err(|error| Error::new(error.message()))?;
        let line_starts = text.match_indices('\n').map(|(at, _)| at + 1).collect();
        let entries =
            Reader { folder: folder_of(path), line_starts }.entries(document.as_table())?;
        Ok(Self { path: path.into(), entries })
    }
}

pub fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| *folder != Path::new("")).unwrap_or(Path::new("."))
}

/// Replaces the settings that `new` overrides.
pub fn overridden(old: &[Setting], new: &[Setting]) -> Vec<Setting> {
    let is_kept = |old: &&Setting| !new.iter().any(|new| new.key.overrides(old.key));
    old.iter().filter(is_kept).chain(new).cloned().collect()
}

impl Reader<'_> {
    fn line(&self, span: Option<Range<usize>>) -> usize {
        let offset = span.map_or(0, |span| span.start);
        1 + self.line_starts.partition_point(|start| *start <= offset)
    }

    /// Calls `read` with each key, its value and its line, and adds that place to an error.
    fn for_each_key<'t>(
        &self,
        table: &'t dyn TableLike,
        mut read: impl FnMut(&str, &'t Item, usize) -> Result<(), Error>,
    ) -> Result<(), Error> {
        table.iter().try_for_each(|(name, item)| {
            let line = self.line(table.key(name).and_then(toml_edit::Key::span));
            read(name, item, line).map_err(|error| error.within(format!("line {line}: {name}")))
        })
    }

    fn entries(&self, root: &dyn TableLike) -> Result<Vec<Entry>, Error> {
        let (mut defaults, mut targets) = (None, Vec::new());
        self.for_each_key(root, |name, item, _| {
            match name {
                "version" => {}
                "defaults" => {
                    defaults =
                        Some(item.as_table_like().ok_or(Error::new("write it as [defaults]"))?);
                }
                "targets" => {
                    targets = tables(item)
                        .ok_or(Error::new("start each target with a line [[targets]]"))?;
                }
                _ => {
                    return Err(Error::new(
                        "expected only version, [defaults] and [[targets]] here",
                    ));
                }
            }
            Ok(())
        })?;
        let defaults = defaults.map(|table| self.section(table, Origin::Defaults));
        let defaults = defaults.transpose()?.unwrap_or_default();
        if let Some((_, line)) = defaults.target {
            return Err(Error::new(format!("line {line}: target: it belongs under [[targets]]")));
        } else if targets.is_empty() {
            return Err(Error::new("it lists no target; start each with a line [[targets]]"));
        }
        let entry = |(table, span)| {
            let own = self.section(table, Origin::Entry)?;
            let (target, line) = own.target.ok_or_else(|| {
                Error::new(format!("line {}: this entry lacks the key target", self.line(span)))
            })?;
            let labels = defaults.labels.clone().into_iter().chain(own.labels).collect();
            Ok(Entry {
                target,
                line,
                settings: overridden(&defaults.settings, &own.settings),
                labels,
            })
        };
        let mut entries: Vec<_> = targets.into_iter().map(entry).collect::<Result<_, Error>>()?;
        number_repeats(&mut entries);
        Ok(entries)
    }

    fn section(
        &self,
        table: &dyn TableLike,
        origin: fn(usize) -> Origin,
    ) -> Result<Section, Error> {
        let mut section = Section::default();
        self.for_each_key(table, |name, item, line| {
            match name {
                "target" => {
                    let text = item.as_str().ok_or(Error::new("expected one string, in quotes"))?;
                    section.target = Some((text.parse()?, line));
                }
                "labels" => section.labels = labels::parse(item)?,
                _ => {
                    let key = Key::all()
                        .find(|key| key.name() == name)
                        .ok_or_else(|| unknown_key(name))?;
                    if let Some(other) =
                        section.settings.iter().find(|other| key.overrides(other.key))
                    {
                        return Err(Error::new(format!(
                            "give either this or {}",
                            other.key.name()
                        )));
                    }
                    section.settings.push(Setting::from_toml(
                        key,
                        item,
                        origin(line),
                        self.folder,
                    )?);
                }
            }
            Ok(())
        })?;
        Ok(section)
    }
}

/// Without a label of its own, a repeated entry would share its metrics and its earlier run.
fn number_repeats(entries: &mut [Entry]) {
    let mut counts = HashMap::new();
    for entry in entries {
        let count = counts.entry((entry.target.name(), entry.labels.clone())).or_insert(0);
        *count += 1;
        if *count > 1 {
            entry.labels.insert(REPEAT_LABEL.into(), count.to_string());
        }
    }
}

type PlacedTable<'a> = (&'a dyn TableLike, Option<Range<usize>>);

/// The tables of `[[name]]`, or of a list of inline tables.
fn tables(item: &Item) -> Option<Vec<PlacedTable<'_>>> {
    if let Some(tables) = item.as_array_of_tables() {
        return Some(tables.iter().map(|table| (table as &dyn TableLike, table.span())).collect());
    }
    let values = item.as_array()?.iter();
    values.map(|value| Some((value.as_inline_table()? as &dyn TableLike, value.span()))).collect()
}

fn unknown_key(name: &str) -> Error {
    if matches!(name, "password" | "token") {
        return Error::new(format!("the file must hold no secret; use {name}-file or {name}-env"));
    }
    if Arguments::command().get_arguments().any(|option| option.get_long() == Some(name)) {
        return Error::new(format!(
            "it concerns the whole run, so give --{name} on the command line"
        ));
    }
    let known = Key::all().map(Key::name).chain(["target", "labels"]);
    let distance = |known: &&str| strsim::osa_distance(known, name.trim_start_matches('-'));
    Error::new(match known.min_by_key(distance).filter(|known| distance(known) <= 2) {
        Some(similar) => format!("there is no such key; did you mean {}?", quote(similar)),
        None => {
            "there is no such key; the keys are the long options that concern one target".into()
        }
    })
}
