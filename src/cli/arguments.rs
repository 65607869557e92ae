//! The command line.

use std::path::{Path, PathBuf};
use std::time::Duration;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, ColorChoice, Parser, Subcommand};

use super::target_arguments::{COMMON, TargetArguments, seconds};
use crate::checker::validate;
use crate::resources::Resource;
use crate::{Format, Options};

const AFTER_HELP: &str = "Examples:
  matrix-auth-check example.com
  matrix-auth-check example.com --login browser
  matrix-auth-check @ci:example.com --login password
  matrix-auth-check example.com --log-command 'docker compose logs --since 10m'
  matrix-auth-check example.com --anonymize --report html=report.html
  matrix-auth-check --config servers.toml --compare before.json
  matrix-auth-check demo

Exit codes:
  0  No check failed.     2  The usage was wrong, or the check could not be finished.
  1  A check failed.      3  The target did not respond.";

const DEMO_CASES: &str = "Cases to start with (--list shows all of them):
  healthy                        Nothing is wrong.
  healthy-whole-login            A whole login works, from the form to the logout.
  example                        nginx repeats a CORS header, and two issuer URLs differ.
  no-oauth                       The server has only password login.
  well-known-missing             The server name is only a website.
  well-known-without-cors        Web clients cannot read the well-known.
  base-url-internal              The well-known points to an internal address.
  tls-expired                    The certificate has expired.
  homeserver-down                The proxy cannot reach the homeserver.
  authorization-header-stripped  The proxy drops the access token.
  sync-worker-down               The sync worker is not running.
  public-base-has-wrong-path     MAS has the wrong public URL.
  whoami-issuer-unreachable      Synapse cannot reach MAS.
  login-not-routed               /login is not proxied to MAS.
  issuer-behind-bot-challenge    Cloudflare challenges the apps.
  page-cookie-without-secure     Browsers reject the login page's cookie.
  provider-callback-not-routed   The way back from the identity provider is not proxied.
  password-sends-apps-elsewhere  Synapse's public_baseurl is wrong.
  log-user-not-migrated          MAS's log shows why a correct password is refused.
  conformance-lax                A server breaks requirements of the standards.";

/// Checks that people can log in to a Matrix homeserver, and says what to fix.
///
/// It changes nothing on the server, unless you add --register, --login or --conformance.
#[derive(Debug, Parser)]
#[command(name = "matrix-auth-check", version, after_help = AFTER_HELP)]
#[command(arg_required_else_help = true, max_term_width = 100)]
pub struct Arguments {
    /// A server name, a user ID, or the URL of a homeserver, a web client or a login page
    #[arg(value_name = "TARGET")]
    pub targets: Vec<String>,

    #[command(flatten)]
    pub per_target: TargetArguments,
    #[command(flatten)]
    pub output: OutputArguments,

    /// Check the targets in this TOML file, each with its own options. A TARGET selects among them
    #[arg(help_heading = "Many targets, or a server that is starting")]
    #[arg(long, value_name = "FILE")]
    pub config: Option<PathBuf>,

    /// Read targets from a file, one on each line, with # for comments. Use - for standard input
    #[arg(help_heading = "Many targets, or a server that is starting")]
    #[arg(long = "targets", value_name = "FILE")]
    pub targets_file: Option<PathBuf>,

    /// How many targets to check at once
    #[arg(help_heading = "Many targets, or a server that is starting")]
    #[arg(long, short, value_name = "N", default_value_t = 24)]
    #[arg(value_parser = clap::value_parser!(u16).range(1..))]
    pub jobs: u16,

    /// Repeat the check until it passes or the time is up, for a server that is starting
    #[arg(help_heading = "Many targets, or a server that is starting")]
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    pub wait: Option<Duration>,

    #[command(subcommand)]
    pub command: Option<Command>,
}

#[derive(Debug, Subcommand)]
pub enum Command {
    /// Serve an example deployment on loopback and check it
    #[command(after_help = DEMO_CASES)]
    Demo {
        /// An embedded case, or the path of a .toml case file
        #[arg(default_value = "example")]
        case: String,
        /// List the embedded cases
        #[arg(long, conflicts_with = "serve")]
        list: bool,
        /// Only serve the case, and print how to reach it; ends when standard input does
        #[arg(long)]
        serve: bool,
        /// Print the case's file, to start your own from
        #[arg(long, conflicts_with_all = ["serve", "list"])]
        print: bool,
        /// Exit with 0 if the case's [expect] table holds, and with 1 if it does not
        #[arg(long, conflicts_with_all = ["serve", "list", "print"])]
        test: bool,
    },
    /// Check a document on disk before it is deployed, or a file for --config
    Validate {
        #[arg(value_parser = PossibleValuesParser::new(validate::KINDS.map(Resource::name).into_iter().chain(["config"]))
            .map(|name| Resource::named(&name).map_or(FileKind::Config, FileKind::Document)))]
        kind: FileKind,
        /// The document; - is standard input
        file: PathBuf,
    },
    /// List the rules; with --verbose, every result id
    List,
    /// Describe a rule, a known cause or a requirement
    Explain {
        /// A rule, the id of a result, a cause or a requirement, or "causes" or "requirements" for all of those
        rule: String,
    },
    /// Print a completion script for a shell
    Completions { shell: clap_complete::Shell },
    /// Print the manual page
    Man,
}

#[derive(Clone, Copy, Debug)]
pub enum FileKind {
    Document(Resource),
    Config,
}

#[derive(Debug, Args)]
#[command(next_help_heading = "Output")]
pub struct OutputArguments {
    /// The format of standard output
    #[arg(long, global = true, default_value = "human")]
    #[arg(value_parser = PossibleValuesParser::new(Format::NAMED.map(|(name, _)| name))
        .try_map(|name| Format::named(&name).ok_or("unknown format")))]
    pub format: Format,

    /// Also write the report to a file, as in html=report.html. This can be repeated
    #[arg(long, global = true, value_name = "FORMAT=PATH", value_parser = report_file)]
    #[arg(help_heading = COMMON)]
    pub report: Vec<(Format, PathBuf)>,

    /// List what has changed since this JSON report, and fail if a login method or an app is lost
    #[arg(long, global = true, value_name = "FILE")]
    pub compare: Option<PathBuf>,

    /// Write the findings to a baseline file, and keep the reasons that it already has
    #[arg(long, global = true, value_name = "FILE")]
    #[arg(help_heading = "Checks")]
    pub write_baseline: Option<PathBuf>,

    /// Replace host names, addresses and the user ID, so that the report can be shared
    #[arg(long, global = true)]
    #[arg(help_heading = COMMON)]
    anonymize: bool,

    /// Show every resource, result, request and app release
    #[arg(long, short, global = true)]
    #[arg(help_heading = COMMON)]
    pub verbose: bool,

    /// When to use colour
    #[arg(long, global = true, value_name = "WHEN", default_value = "auto")]
    pub color: ColorChoice,
}

fn report_file(text: &str) -> Result<(Format, PathBuf), String> {
    if let Some((name, path)) = text.split_once('=')
        && !path.is_empty()
        && let Some(format) = Format::named(name)
    {
        return Ok((format, path.into()));
    }
    let names = Format::NAMED.map(|(name, _)| name).join(", ");
    Err(format!("expected FORMAT=PATH, where FORMAT is one of {names}"))
}

impl Arguments {
    /// The options of every target, unless a configuration file gives each its own.
    pub fn options(&self) -> Options {
        self.complete(self.per_target.options())
    }

    /// Adds the options that concern the whole run to those of a target.
    pub fn complete(&self, mut options: Options) -> Options {
        let output = &self.output;
        let mut formats = output.report.iter().map(|(format, _)| *format).chain([output.format]);
        let absolute = |path: &Path| std::path::absolute(path).ok();
        options.of_command.writes_compared_report = output.report.iter().any(|(format, path)| {
            *format == Format::Json
                && absolute(path) == output.compare.as_deref().and_then(absolute)
        });
        Options {
            wait: self.wait,
            compare: output.compare.clone(),
            anonymize: output.anonymize,
            exchanges: output.verbose || formats.any(|format| format == Format::Html),
            ..options
        }
    }
}
