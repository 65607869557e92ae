//! Checks the targets of the command line or of a configuration file, and delivers the report.

use std::io::IsTerminal;
use std::sync::Arc;

use clap::ArgMatches;

use super::arguments::Arguments;
use super::config::Config;
use super::output::Output;
use super::{WRONG_USAGE, batch, print_error, targets};
use crate::base::urls;
use crate::checker::batch::Job;
use crate::checker::{Checker, block_on, existing_token};
use crate::target::Target;
use crate::{Error, Secret};

/// Checks targets that all have the same options.
pub fn listed(arguments: &Arguments) -> Result<u8, Error> {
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
    let jobs = targets.into_iter().map(|target| Job { checker: checker.clone(), target });
    run(jobs.collect(), rejected, arguments, &output)
}

pub fn configured(
    config: &Config,
    arguments: &Arguments,
    matches: &ArgMatches,
) -> Result<u8, Error> {
    let mut selected = Vec::new();
    if !arguments.targets.is_empty() || arguments.targets_file.is_some() {
        let rejected;
        (selected, rejected) =
            targets::collect(&arguments.targets, arguments.targets_file.as_deref())?;
        rejected.into_iter().try_for_each(Err)?;
    }
    let plan = config.plan(arguments, matches, &selected)?;
    let output = Output::prepare_for(arguments, &Vec::from_iter(plan.options()))?;
    run(plan.into_jobs(output.writes_baseline(), ask_for_password), Vec::new(), arguments, &output)
}

/// `jobs` must not be empty.
fn run(
    jobs: Vec<Job>,
    rejected: Vec<Error>,
    arguments: &Arguments,
    output: &Output,
) -> Result<u8, Error> {
    let judge = jobs[0].checker.judge.clone();
    judge.admit(jobs.iter().map(|job| &job.target))?;
    let checking = batch::check_all(jobs, arguments.jobs.into(), arguments.options().anonymize);
    let mut checked = block_on(checking)?;
    if checked.runs.is_empty() && !checked.interrupted {
        return Ok(WRONG_USAGE);
    }
    checked.rejected.extend(rejected);
    output.deliver(&judge, checked)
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
