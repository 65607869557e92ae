//! The command: arguments in, reports and an exit code out.

mod arguments;
mod batch;
mod demo;
mod output;
mod signals;
pub mod targets;
mod whole_file;

use std::io::{IsTerminal, Write};
use std::process::ExitCode;
use std::sync::Arc;

use clap::error::ErrorKind;
use clap::{CommandFactory, Parser};

use self::arguments::{Arguments, Command};
use self::output::{Output, print};
use crate::base::log_commands::Escapes;
use crate::base::text::quote;
use crate::base::{files, open_files, urls};
use crate::checker::batch::Checked;
use crate::checker::judge::Judge;
use crate::checker::{Checker, block_on, existing_token, validate};
use crate::diagnosis::{SIGNS, Sign};
use crate::render::{causes, reference, standards};
use crate::requirements::{self, Requirement, Section};
use crate::rules::{RULES, Rule};
use crate::target::Target;
use crate::{Error, Format, Secret};

const WRONG_USAGE: u8 = 2;
const USUAL_FILE_LIMIT: u64 = 1024;

/// The binary's `main`. Not part of the library's API.
pub fn run_command_line() -> ExitCode {
    open_files::raise_limit(USUAL_FILE_LIMIT);
    let code = match Arguments::try_parse() {
        Ok(arguments) => run(&arguments),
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

fn run(arguments: &Arguments) -> Result<u8, Error> {
    arguments.check()?;
    let Some(command) = &arguments.command else { return check(arguments) };
    if !arguments.targets.is_empty() || arguments.targets_file.is_some() {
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
        Command::Validate { kind, file } => {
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

fn check(arguments: &Arguments) -> Result<u8, Error> {
    let (options, output) = (arguments.options(), Output::prepare(arguments)?);
    let (targets, rejected) =
        targets::collect(&arguments.targets, arguments.targets_file.as_deref())?;
    rejected.iter().for_each(print_error);
    // A secret must not go to the one good target among several, which may not be the one meant.
    let has_secret = options.login.is_some() || existing_token::source(&options).is_some();
    if targets.is_empty() || (has_secret || options.reads_logs()) && !rejected.is_empty() {
        return Ok(WRONG_USAGE);
    }
    Checker::admit(&options, &targets)?;
    let mut checker = Checker::with_prompt(&options, || ask_for_password(&targets[0]))?;
    checker.judge_mut().writes_baseline = output.writes_baseline();
    let checker = Arc::new(checker);
    let checking =
        batch::check_all(checker.clone(), targets, arguments.jobs.into(), options.anonymize);
    let mut checked = block_on(checking)?;
    if checked.runs.is_empty() && !checked.interrupted {
        return Ok(WRONG_USAGE);
    }
    checked.rejected.extend(rejected);
    output.deliver(&checker.judge, checked)
}

fn ask_for_password(target: &Target) -> Option<Secret> {
    let prompt = if urls::is_public_http(&target.url) {
        "Password (the target is plain http, so it may be sent unencrypted): "
    } else {
        "Password: "
    };
    if !std::io::stdin().is_terminal() {
        return None;
    }
    rpassword::prompt_password(prompt).ok().map(Secret::new)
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
