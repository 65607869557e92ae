//! Works out and validates the options of each target in a configuration file.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use clap::ArgMatches;

use super::file::{Config, Entry, folder_of, overridden};
use super::keys::{Origin, Setting, options_of};
use super::plan::Plan;
use crate::base::text::list;
use crate::checker::judge::Judge;
use crate::checker::shared::Shared;
use crate::checker::{Checker, existing_token};
use crate::cli::arguments::Arguments;
use crate::probe::TOKEN_VARIABLE;
use crate::report::filter::{every_id, ids_matching};
use crate::target::{Target, server_of};
use crate::{Error, LoginMode, Options};

/// These name a secret or a log of one server, so the command line cannot give them to several.
const ONLY_FOR_ONE_TARGET: [&str; 6] =
    ["password-file", "password-env", "token-file", "token-env", "log", "log-command"];

struct Planner<'a> {
    config: &'a Config,
    arguments: &'a Arguments,
    has_several_targets: bool,
    servers_with_namesakes: HashSet<&'a str>,
    secret_variables: Arc<[String]>,
    shared: Shared,
}

impl Config {
    /// Without any `selected` targets, every entry is checked.
    pub fn plan(
        &self,
        arguments: &Arguments,
        matches: &ArgMatches,
        selected: &[Target],
    ) -> Result<Plan, Error> {
        let (entries, others) = self.select(selected)?;
        let given = Setting::from_command_line(matches);
        let has_several_targets = entries.len() > 1;
        let own_options = |entry: &&Entry| options_of(&entry.settings).ok();
        let unselected = Vec::from_iter(others.iter().filter_map(own_options));
        let of_selected = entries.iter().filter_map(own_options);
        let variables = of_selected.chain(unselected.iter().cloned()).chain([arguments.options()]);
        let secret_variables: Arc<[_]> =
            variables.flat_map(|options| options.of_command.secret_variables.to_vec()).collect();
        if has_several_targets {
            refuse_for_several(&given, &secret_variables)?;
        }
        let mut planner = Planner {
            config: self,
            arguments,
            has_several_targets,
            servers_with_namesakes: self.servers_with_namesakes(),
            secret_variables,
            shared: Shared::default(),
        };
        // Its errors are not those of an entry.
        planner.shared.earlier_report(&arguments.options())?;
        let planned = entries.iter().map(|entry| {
            let settings = overridden(&entry.settings, &given);
            let (options, checker) = planner
                .prepare(entry, &settings)
                .map_err(|error| planner.locate(error, entry, &settings))?;
            Ok((entry.target.clone(), options, checker))
        });
        if !unselected.is_empty() && arguments.options().of_command.writes_compared_report {
            return Err(Error::new(
                "the report on only these targets would replace the one of --compare; write it to \
                 another file",
            ));
        }
        Ok(Plan { selected: planned.collect::<Result<_, Error>>()?, unselected })
    }

    /// The server names whose entries do not all have the same labels.
    fn servers_with_namesakes(&self) -> HashSet<&str> {
        let mut first_labels = HashMap::new();
        let differing = self.entries.iter().filter(|entry| {
            **first_labels.entry(entry.target.server_name()).or_insert(&entry.labels)
                != entry.labels
        });
        differing.map(|entry| entry.target.server_name()).collect()
    }

    /// Returns the selected entries and the others. A server name selects the entries for that
    /// server, and a user ID only its own.
    fn select(&self, selected: &[Target]) -> Result<(Vec<&Entry>, Vec<&Entry>), Error> {
        let is_match = |entry: &Entry, target: &Target| {
            let name = entry.target.name();
            [&*name, server_of(&name)].contains(&&*target.name())
        };
        for target in selected {
            if !self.entries.iter().any(|entry| is_match(entry, target)) {
                let known = list(self.entries.iter().map(|entry| &entry.target));
                let error = Error::new(format!("it does not list {target}, but {known}"));
                return Err(error.within(self.path.display()));
            }
        }
        let is_selected = |entry: &&Entry| {
            selected.is_empty() || selected.iter().any(|target| is_match(entry, target))
        };
        Ok(self.entries.iter().partition(is_selected))
    }
}

fn refuse_for_several(given: &[Setting], secret_variables: &[String]) -> Result<(), Error> {
    let mut names = given.iter().map(|setting| setting.key.name());
    if let Some(name) = names.find(|name| ONLY_FOR_ONE_TARGET.contains(name)) {
        return Err(Error::new(format!(
            "--{name} takes one target; name that target too, or put {name} into its entry"
        )));
    }
    let is_claimed = secret_variables.iter().any(|name| name == TOKEN_VARIABLE);
    if existing_token::source(&Options::default()).is_some() && !is_claimed {
        return Err(Error::new(format!(
            "{TOKEN_VARIABLE} takes one target, since a token may go only to its own homeserver; \
             name it with token-env in that target's entry"
        )));
    }
    Ok(())
}

impl Planner<'_> {
    fn prepare(
        &mut self,
        entry: &Entry,
        settings: &[Setting],
    ) -> Result<(Options, Checker), Error> {
        let mut options = self.arguments.complete(self.effective_options(entry, settings)?);
        options.of_command.secret_variables = self.secret_variables.clone();
        options.of_command.labels.clone_from(&entry.labels);
        options.of_command.has_namesake =
            self.servers_with_namesakes.contains(entry.target.server_name());
        if !has_origin(settings, "log-command", |origin| origin == Origin::CommandLine) {
            options.of_command.folder = Some(folder_of(&self.config.path).into());
        }
        Checker::admit(&options, std::slice::from_ref(&entry.target))?;
        let checker = Checker::without_secrets(&options, &mut self.shared)?;
        let has_password =
            options.password_file.is_some() || options.of_command.password_env.is_some();
        let is_default = |origin| matches!(origin, Origin::Defaults(_));
        let cause = if self.config.entries.len() > 1
            && ["token-file", "token-env"].iter().any(|name| has_origin(settings, name, is_default))
        {
            "a token may go only to its own homeserver, so it cannot be a default"
        } else if !self.has_several_targets {
            return Ok((options, checker));
        } else if matches!(options.login, Some(LoginMode::Browser | LoginMode::Device)) {
            "a login that needs a person takes one target; name that target on the command line"
        } else if options.option_needing_account().is_some() && !has_password {
            "among several targets, each that logs in needs a password-file or a password-env"
        } else {
            return Ok((options, checker));
        };
        Err(Error::new(cause))
    }

    /// The options, without those that are given for all targets and have no effect on this one.
    fn effective_options(&self, entry: &Entry, settings: &[Setting]) -> Result<Options, Error> {
        let is_for_all = |origin| match origin {
            Origin::Defaults(_) => true,
            Origin::Entry(_) => false,
            Origin::CommandLine => self.has_several_targets,
        };
        // The command line may ask for another login than the one that the entry is written for.
        let has_other_login = has_origin(settings, "login", |origin| origin == Origin::CommandLine);
        let unused = Vec::from_iter(options_of(settings)?.without_effect().map(|(name, _)| name));
        let is_ignored = |setting: &&Setting| match (setting.key.name(), setting.origin) {
            ("user", Origin::Defaults(_)) if entry.target.user_id.is_some() => true,
            (name, Origin::Entry(_)) => has_other_login && unused.contains(&name),
            (name, origin) => is_for_all(origin) && unused.contains(&name),
        };
        let kept = Vec::from_iter(settings.iter().filter(|setting| !is_ignored(setting)).cloned());
        let mut options = options_of(&kept)?;
        options.of_command.ignores_usual_variables = self.has_several_targets;
        let ids =
            Vec::from_iter(Judge::rules(&options, options.depth()).into_iter().map(|(id, _)| id));
        for (name, globs) in [("only", &mut options.only), ("skip", &mut options.skip)] {
            if has_origin(settings, name, is_for_all) {
                // A glob that no run can match is a mistake, and stays to be reported.
                globs.retain(|glob| {
                    !ids_matching(glob, &ids).is_empty()
                        || ids_matching(glob, &every_id()).is_empty()
                });
            }
        }
        Ok(options)
    }

    /// Adds the key and the line to an error. The key is the one without which the error goes away.
    fn locate(&mut self, error: Error, entry: &Entry, settings: &[Setting]) -> Error {
        let mut suspects = Vec::new();
        for (index, setting) in settings.iter().enumerate() {
            let others = [&settings[..index], &settings[index + 1..]].concat();
            let other_error = self.prepare(entry, &others).err();
            if other_error.as_ref() != Some(&error) {
                // Many keys depend on login, so it is blamed only if no other key is.
                suspects.push(((setting.key.name() != "login", other_error.is_none()), setting));
            }
        }
        let path = self.config.path.display();
        match suspects
            .iter()
            .max_by_key(|(rank, _)| *rank)
            .map(|(_, one)| (one.key.name(), one.origin))
        {
            Some((key, Origin::Entry(line))) => error.within(format!("{path}: line {line}: {key}")),
            Some((key, Origin::Defaults(line))) => {
                error.within(format!("{path}: line {line}: {key}, for {}", entry.target))
            }
            _ => error.within(format!("{path}: line {}: {}", entry.line, entry.target)),
        }
    }
}

fn has_origin(settings: &[Setting], name: &str, is_wanted: impl Fn(Origin) -> bool) -> bool {
    settings.iter().any(|one| one.key.name() == name && one.is_on() && is_wanted(one.origin))
}
