//! The command: arguments in, reports and an exit code out.

mod arguments;
mod batch;
mod check;
pub mod config;
mod demo;
mod output;
mod signals;
mod target_arguments;
pub mod targets;
mod whole_file;

use std::io::Write;
use std::process::ExitCode;

use clap::error::ErrorKind;
use clap::{ArgMatches, CommandFactory, FromArgMatches};

use self::arguments::{Arguments, Command, FileKind};
use self::config::Config;
use self::output::{Output, print};
use crate::base::log_commands::Escapes;
use crate::base::text::{count, printable, quote};
use crate::base::{files, open_files};
use crate::checker::batch::Checked;
use crate::checker::judge::Judge;
use crate::checker::{block_on, validate};
use crate::diagnosis::{SIGNS, Sign};
use crate::render::{causes, reference, standards};
use crate::requirements::{self, Requirement, Section};
use crate::rules::{RULES, Rule};
use crate::{Error, Format};

const WRONG_USAGE: u8 = 2;
const USUAL_FILE_LIMIT: u64 = 1024;

/// The binary's `main`. Not part of the library's API.
pub fn run_command_line() -> ExitCode {
    open_files::raise_limit(USUAL_FILE_LIMIT);
    let parsed = Arguments::command()
        .try_get_matches()
        .and_then(|matches| Ok((Arguments::from_arg_matches(&matches)?, matches)));
    let code = match parsed {
        Ok((arguments, matches)) => run(&arguments, &matches),
        Err(error)
            if !error.use_stderr()
                || error.kind() == ErrorKind::DisplayHelpOnMissingArgumentOrSubcommand =>
        {
            let _ = error.print();
            Ok(if error.use_stderr() { WRONG_USAGE } else { 0 })
        }
        Err(error) => Err(in_one_line(&error)),
    };
    ExitCode::from(code.unwrap_or_else(|error| {
        print_error(&error);
        WRONG_USAGE
    }))
}

fn print_error(error: &Error) {
    let _ = writeln!(std::io::stderr(), "error: {}", Escapes::TEXT.apply(&error.to_string()));
}

fn in_one_line(error: &clap::Error) -> Error {
    let text = error.to_string();
    let lines = text
        .lines()
        .map(str::trim)
        .take_while(|line| !line.starts_with("Usage:") && !line.starts_with("For more"));
    let line = lines
        .filter(|line| !line.is_empty() && !line.starts_with("tip: to pass"))
        .collect::<Vec<_>>()
        .join(" ");
    Error::new(line.trim_start_matches("error: ").replace(" tip:", ";"))
}

fn run(arguments: &Arguments, matches: &ArgMatches) -> Result<u8, Error> {
    arguments.per_target.check()?;
    let command = match (&arguments.command, &arguments.config) {
        (Some(command), _) => command,
        (None, Some(path)) => return check::configured(&Config::read(path)?, arguments, matches),
        (None, None) => return check::listed(arguments),
    };
    if !arguments.targets.is_empty()
        || arguments.targets_file.is_some()
        || arguments.config.is_some()
    {
        return Err(Error::new("give either targets or a command, not both"));
    }
    let style = output::style(&arguments.output);
    let describe = |rules: &[Rule]| match (arguments.output.format, rules) {
        (Format::Json, _) => print(|out| reference::json(rules, out)),
        (Format::Markdown, _) => print(|out| reference::markdown(rules, out)),
        (Format::Human, [rule]) => print(|out| reference::explain(rule, style, out)),
        (Format::Human, _) => print(|out| reference::list(style, out)),
        _ => Err(Error::new("rules are described in the formats human, json and markdown")),
    };
    match command {
        Command::Demo { list: true, .. } => demo::list(),
        Command::Demo { case, serve: true, .. } => block_on(demo::serve(case, arguments))?,
        Command::Demo { case, print: true, .. } => demo::print_file(case),
        Command::Demo { case, test, .. } => return block_on(demo::check(case, *test, arguments))?,
        Command::Validate { kind: FileKind::Config, file } => {
            let plan = Config::read(file)?.plan(arguments, matches, &[])?;
            let (file, targets) =
                (file.display().to_string(), count(plan.options().count(), "target"));
            let line = format!(
                "{} is valid, and lists {targets}. Its secrets were not read.",
                printable(&file)
            );
            print(|out| writeln!(out, "{}", Escapes::TEXT.apply(&line)))
        }
        Command::Validate { kind: FileKind::Document(kind), file } => {
            let (output, judge) =
                (Output::prepare(arguments)?, Judge::of_document(&arguments.options(), *kind)?);
            let run = validate::validate(
                &judge,
                *kind,
                &file.display().to_string(),
                &files::read_bytes(file)?,
            )?;
            return output.deliver(&judge, Checked::one(run));
        }
        Command::List => describe(RULES),
        Command::Explain { rule } if rule == "requirements" => match arguments.output.format {
            Format::Json => print(|out| standards::json(requirements::all(), out)),
            Format::Markdown => print(standards::markdown),
            _ => print(|out| standards::explain(style, out)),
        },
        Command::Explain { rule } if let Some(signs) = find_signs(rule) => {
            match arguments.output.format {
                Format::Json => print(|out| causes::json(signs, out)),
                Format::Markdown => print(|out| causes::markdown(signs, out)),
                _ => print(|out| causes::explain(signs, style, out)),
            }
        }
        Command::Explain { rule } if let Some(found) = find_requirement(rule) => {
            match arguments.output.format {
                Format::Json => print(|out| standards::json([found].into_iter(), out)),
                _ => print(|out| standards::explain_one(found, style, out)),
            }
        }
        Command::Explain { rule } => describe(std::slice::from_ref(find_rule(rule)?)),
        Command::Completions { shell } => print(|out| {
            // clap_complete panics on a closed pipe, so it writes to memory.
            let mut script = Vec::new();
            clap_complete::generate(
                *shell,
                &mut Arguments::command(),
                "matrix-auth-check",
                &mut script,
            );
            out.write_all(&script)
        }),
        Command::Man => print(|out| clap_mangen::Man::new(Arguments::command()).render(out)),
    }
    .map(|()| 0)
}

fn find_signs(name: &str) -> Option<&'static [Sign]> {
    match SIGNS.iter().find(|sign| sign.has_id(name)) {
        Some(sign) => Some(std::slice::from_ref(sign)),
        None if name == "causes" => Some(&SIGNS[..]),
        None => None,
    }
}

/// A rule that has the same name comes first, unless the name starts with `requirement::`.
fn find_requirement(name: &str) -> Option<(&'static Section, &'static Requirement)> {
    let is_rule = RULES.iter().any(|rule| rule.id.name() == name);
    let id = name.strip_prefix("requirement::").or((!is_rule).then_some(name))?;
    requirements::all().find(|(_, requirement)| requirement.id == id)
}

fn find_rule(name: &str) -> Result<&'static Rule, Error> {
    let name = name.rsplit("::").next().unwrap_or(name);
    RULES.iter().find(|rule| rule.id.name() == name).ok_or_else(|| {
        let of_requirements = requirements::all().map(|(_, requirement)| requirement.id.as_str());
        let mut known = RULES.iter().map(|rule| rule.id.name()).chain(of_requirements);
        let similar = known.find(|id| strsim::osa_distance(id, name) <= 2);
        let hint = similar.map_or("`matrix-auth-check list` shows them".into(), |id| {
            format!("did you mean {id}?")
        });
        Error::new(format!("there is no rule {}; {hint}", quote(name)))
    })
}
