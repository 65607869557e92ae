//! The keys of a configuration file, which are the long names of the options for one target.
//!
//! A value is turned into command-line words and parsed by clap, so the two cannot differ.

use std::any::TypeId;
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::sync::LazyLock;
use std::time::Duration;

use clap::parser::ValueSource;
use clap::{Arg, ArgAction, ArgMatches, Args, Command, FromArgMatches};
use toml_edit::{Item, Value};

use crate::cli::target_arguments::TargetArguments;
use crate::{Error, Options};

static COMMAND: LazyLock<Command> = LazyLock::new(|| {
    let command = Command::new("").no_binary_name(true).disable_help_flag(true);
    let mut command = TargetArguments::augment_args(command);
    command.build();
    command
});

/// The pairs of keys that name the same secret, so that one overrides the other.
const ALTERNATIVES: [[&str; 2]; 2] =
    [["password-file", "password-env"], ["token-file", "token-env"]];

#[derive(Clone, Copy)]
pub struct Key(pub &'static Arg);

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Shape {
    Switch,
    Seconds,
    Text,
    /// A string, or a list of strings.
    Texts,
}

/// A key's value. No words at all turn a default off.
#[derive(Clone)]
pub struct Setting {
    pub key: Key,
    pub origin: Origin,
    words: Vec<OsString>,
}

/// Where a setting is made, with its line in the file.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Origin {
    Defaults(usize),
    Entry(usize),
    CommandLine,
}

impl Key {
    pub fn all() -> impl Iterator<Item = Self> {
        COMMAND.get_arguments().map(Self)
    }

    pub fn name(self) -> &'static str {
        self.0.get_long().unwrap_or_default()
    }

    pub fn shape(self) -> Shape {
        match self.0.get_action() {
            ArgAction::SetTrue => Shape::Switch,
            ArgAction::Append => Shape::Texts,
            _ if self.is_parsed_to::<Duration>() => Shape::Seconds,
            _ => Shape::Text,
        }
    }

    pub fn is_path(self) -> bool {
        self.is_parsed_to::<PathBuf>()
    }

    fn is_parsed_to<T: 'static>(self) -> bool {
        self.0.get_value_parser().type_id() == TypeId::of::<T>()
    }

    pub fn overrides(self, other: Self) -> bool {
        let names = [self.name(), other.name()];
        names[0] == names[1]
            || ALTERNATIVES.iter().any(|pair| names.iter().all(|name| pair.contains(name)))
    }

    /// With the equals sign, a value that starts with a dash is not taken for another option.
    fn word(self, value: impl Into<OsString>) -> OsString {
        OsString::from_iter([format!("--{}=", self.name()).into(), value.into()])
    }

    fn switch(self, is_on: bool) -> Vec<OsString> {
        Vec::from_iter(is_on.then(|| format!("--{}", self.name()).into()))
    }
}

impl Setting {
    /// A path is taken to be relative to `folder`.
    pub fn from_toml(key: Key, item: &Item, origin: Origin, folder: &Path) -> Result<Self, Error> {
        let expected = || {
            Error::new(match key.shape() {
                Shape::Switch => "expected true or false, without quotes",
                Shape::Seconds => "expected a number of seconds, without quotes",
                Shape::Text => "expected one string, in quotes",
                Shape::Texts => "expected a string or a list of strings, in quotes",
            })
        };
        let word = |value: &Value| match value.as_str().ok_or_else(expected)? {
            "" if key.is_path() => Err(Error::new("the path is empty")),
            path if key.is_path() => Ok(key.word(folder.join(path))),
            text => Ok(key.word(text)),
        };
        let words = match (key.shape(), item.as_value().ok_or_else(expected)?) {
            (Shape::Switch, Value::Boolean(is_on)) => key.switch(*is_on.value()),
            (Shape::Seconds, Value::Integer(seconds)) => {
                vec![key.word(seconds.value().to_string())]
            }
            (Shape::Seconds, Value::Float(seconds)) => vec![key.word(seconds.value().to_string())],
            (Shape::Texts, Value::Array(values)) => {
                values.iter().map(word).collect::<Result<_, _>>()?
            }
            (Shape::Text | Shape::Texts, value) => vec![word(value)?],
            _ => return Err(expected()),
        };
        let setting = Self { key, origin, words };
        options_of(std::slice::from_ref(&setting))?;
        Ok(setting)
    }

    pub fn from_command_line(matches: &ArgMatches) -> Vec<Self> {
        let given = |key: Key| {
            let id = key.0.get_id().as_str();
            matches.value_source(id).filter(|source| *source == ValueSource::CommandLine)?;
            let words = match key.shape() {
                Shape::Switch => key.switch(true),
                _ => matches.get_raw(id)?.map(|value| key.word(value)).collect(),
            };
            Some(Self { key, origin: Origin::CommandLine, words })
        };
        Key::all().filter_map(given).collect()
    }

    pub fn is_on(&self) -> bool {
        !self.words.is_empty()
    }
}

pub fn options_of(settings: &[Setting]) -> Result<Options, Error> {
    let words = settings.iter().flat_map(|setting| &setting.words);
    let parsed = COMMAND.clone().try_get_matches_from(words);
    let arguments = parsed.and_then(|matches| TargetArguments::from_arg_matches(&matches));
    let arguments = arguments.map_err(|error| crate::cli::in_one_line(&error))?;
    arguments.check()?;
    Ok(arguments.options())
}
