//! The command line.

use std::path::PathBuf;
use std::time::Duration;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, ColorChoice, Parser, Subcommand, ValueEnum};

use crate::checker::validate;
use crate::resources::Resource;
use crate::{Error, Format, LoginMode, Options, Profile};

const AFTER_HELP: &str = "Examples:
  matrix-auth-check example.com
  matrix-auth-check example.com --login browser
  matrix-auth-check @ci:example.com --login password
  matrix-auth-check example.com --log-command 'docker compose logs --since 10m'
  matrix-auth-check example.com --anonymize --report html=report.html
  matrix-auth-check demo

Exit codes:
  0  No check failed.     2  The usage was wrong, or the check could not be finished.
  1  A check failed.      3  The target did not respond.";

/// The heading of the options that most people need. It comes first, because `--login` does.
const COMMON: &str = "Common options";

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
    login: LoginArguments,
    #[command(flatten)]
    logs: LogArguments,
    #[command(flatten)]
    pub checks: CheckArguments,
    #[command(flatten)]
    pub output: OutputArguments,
    #[command(flatten)]
    pub network: NetworkArguments,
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
    /// Check a document on disk, before it is deployed
    Validate {
        #[arg(value_parser = PossibleValuesParser::new(validate::KINDS.map(Resource::name))
            .try_map(|name| Resource::named(&name).ok_or("unknown kind")))]
        kind: Resource,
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

#[derive(Clone, Copy, Debug, ValueEnum)]
enum ProfileName {
    Auto,
    Matrix,
    AuthIssuer,
    Legacy,
}

#[derive(Debug, Args)]
#[command(next_help_heading = "Checks")]
pub struct CheckArguments {
    /// Which login API the server must have. Use legacy for a server with only passwords or SSO
    #[arg(long, global = true, value_enum, default_value = "auto")]
    #[arg(help_heading = COMMON)]
    profile: ProfileName,

    /// Also require this resource, such as openid-configuration
    #[arg(long, global = true, value_name = "RESOURCE", value_delimiter = ',')]
    require: Vec<String>,

    /// Fail if this app cannot log in: element-web, element-x, fluffychat, gomuks, cinny,
    /// matrix-nio, or a library's id
    #[arg(long, global = true, value_name = "NAME", value_delimiter = ',')]
    require_client: Vec<String>,

    /// Fail on warnings too
    #[arg(long, global = true)]
    strict: bool,

    /// Report only results whose id matches, such as '*::cors'
    #[arg(long, global = true, value_name = "GLOB", value_delimiter = ',')]
    only: Vec<String>,

    /// Leave out results whose id matches
    #[arg(long, global = true, value_name = "GLOB", value_delimiter = ',')]
    skip: Vec<String>,

    /// For server developers: also send invalid requests, and list every requirement. This includes --register
    #[arg(long, global = true)]
    conformance: bool,

    /// Try only the requirements whose id matches, such as 'code-*'. This includes --conformance
    #[arg(long, global = true, value_name = "ID", value_delimiter = ',')]
    requirement: Vec<String>,

    /// The client_uri to register, for a server with an allow-list
    #[arg(long, global = true, value_name = "URL")]
    client_uri: Option<String>,

    /// Show the results listed in this file, but do not fail on them
    #[arg(long, global = true, value_name = "FILE")]
    baseline: Option<PathBuf>,

    /// Write the findings to a baseline file, and keep the reasons that it already has
    #[arg(long, global = true, value_name = "FILE")]
    pub write_baseline: Option<PathBuf>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
enum LoginName {
    Browser,
    Device,
    Form,
    Password,
}

#[derive(Debug, Args)]
#[command(next_help_heading = "Logging in")]
struct LoginArguments {
    /// Log in for real, use the token, and log out. With browser or device, you sign in yourself.
    /// With form or password, the check signs in as --user. This includes --register
    #[arg(help_heading = COMMON)]
    #[arg(long, global = true, value_enum, value_name = "HOW")]
    #[arg(value_delimiter = ',')]
    login: Vec<LoginName>,

    /// Register OAuth clients and open the login page, without logging in. This WRITES to the server
    #[arg(long, global = true)]
    register: bool,

    /// The account for --login form or password [default: the user ID that is the target]
    #[arg(long, global = true, value_name = "NAME")]
    #[arg(help_heading = COMMON)]
    user: Option<String>,

    /// Read the password from this file's first line [default: MATRIX_AUTH_CHECK_PASSWORD, or a prompt]
    #[arg(long, global = true, value_name = "FILE")]
    password_file: Option<PathBuf>,

    /// Test an existing session with the access token in this file. The check only reads with it
    /// [default: MATRIX_AUTH_CHECK_TOKEN]
    #[arg(long, global = true, value_name = "FILE")]
    token_file: Option<PathBuf>,

    /// Allow the password to be sent to this origin too
    #[arg(long, global = true, value_name = "URL")]
    login_origin: Vec<String>,

    /// Log in through the identity provider at this host, and send the password only there
    #[arg(long, global = true, value_name = "HOST")]
    provider: Option<String>,
}

#[derive(Debug, Args)]
#[command(next_help_heading = "The servers' logs")]
struct LogArguments {
    /// Find the cause of a failed request in this log of MAS, Synapse, Continuwuity, Tuwunel or
    /// nginx. This can be repeated
    #[arg(long, global = true, value_name = "FILE")]
    log: Vec<PathBuf>,

    /// The same for the output of a shell command, such as 'docker compose logs --since 10m'
    #[arg(long, global = true, value_name = "COMMAND")]
    log_command: Vec<String>,
}

#[derive(Debug, Args)]
#[command(next_help_heading = "Network")]
pub struct NetworkArguments {
    /// Trust the certificate authorities in this PEM file instead of this machine's
    #[arg(long, value_name = "FILE")]
    cacert: Option<PathBuf>,

    /// Use these addresses for a host and port, as curl does
    #[arg(long, value_name = "HOST:PORT:ADDR[,ADDR]")]
    resolve: Vec<String>,

    /// Connect elsewhere, as curl does; an empty field matches any
    #[arg(long, value_name = "HOST1:PORT1:HOST2:PORT2")]
    connect_to: Vec<String>,

    /// Use this proxy instead of those in HTTPS_PROXY, HTTP_PROXY and ALL_PROXY
    #[arg(long, value_name = "URL")]
    proxy: Option<String>,

    /// The time limit for each request [default: 10]
    #[arg(long, global = true, value_name = "SECONDS", value_parser = seconds)]
    timeout: Option<Duration>,

    /// Let a public target lead to loopback and private addresses
    #[arg(long)]
    allow_private: bool,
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

    /// Replace host names, addresses and the user ID, so that the report can be shared
    #[arg(long, global = true)]
    #[arg(help_heading = COMMON)]
    anonymize: bool,

    /// Give fixes for this proxy: nginx, caddy, apache, haproxy, traefik or cloudflare
    #[arg(long, global = true, value_name = "PROXY")]
    behind: Option<String>,

    /// Show every resource, result, request and app release
    #[arg(long, short, global = true)]
    #[arg(help_heading = COMMON)]
    pub verbose: bool,

    /// When to use colour
    #[arg(long, global = true, value_name = "WHEN", default_value = "auto")]
    pub color: ColorChoice,
}

fn seconds(text: &str) -> Result<Duration, &'static str> {
    text.parse()
        .ok()
        .and_then(|seconds| Duration::try_from_secs_f64(seconds).ok())
        .ok_or("expected a number of seconds")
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

impl LoginArguments {
    fn modes_except_password(&self) -> impl Iterator<Item = LoginName> {
        self.login.iter().copied().filter(|name| *name != LoginName::Password)
    }
}

impl Arguments {
    /// Refuses the combinations of arguments that clap cannot check.
    pub fn check(&self) -> Result<(), Error> {
        let mut modes = self.login.modes_except_password();
        let first = modes.next();
        if modes.all(|mode| Some(mode) == first) {
            Ok(())
        } else {
            Err(Error::new(
                "--login takes one of browser, device and form, to which password can be joined",
            ))
        }
    }

    pub fn options(&self) -> Options {
        let Self { checks, login, logs, network, output, .. } = self;
        let mut formats = output.report.iter().map(|(format, _)| *format).chain([output.format]);
        Options {
            profile: match checks.profile {
                ProfileName::Auto => None,
                ProfileName::Matrix => Some(Profile::Matrix),
                ProfileName::AuthIssuer => Some(Profile::AuthIssuer),
                ProfileName::Legacy => Some(Profile::Legacy),
            },
            require: checks.require.clone(),
            require_client: checks.require_client.clone(),
            strict: checks.strict,
            only: checks.only.clone(),
            skip: checks.skip.clone(),
            register: login.register,
            conformance: checks.conformance,
            requirement: checks.requirement.clone(),
            also_by_password: login.login.contains(&LoginName::Password),
            login: login.modes_except_password().next().or(login.login.first().copied()).map(
                |name| match name {
                    LoginName::Browser => LoginMode::Browser,
                    LoginName::Device => LoginMode::Device,
                    LoginName::Form => LoginMode::Form,
                    LoginName::Password => LoginMode::Password,
                },
            ),
            user: login.user.clone(),
            password: None,
            password_file: login.password_file.clone(),
            token: None,
            token_file: login.token_file.clone(),
            login_origin: login.login_origin.clone(),
            provider: login.provider.clone(),
            client_uri: checks.client_uri.clone(),
            log: logs.log.clone(),
            log_command: logs.log_command.clone(),
            wait: self.wait,
            baseline: checks.baseline.clone(),
            anonymize: output.anonymize,
            behind: output.behind.clone(),
            exchanges: output.verbose || formats.any(|format| format == Format::Html),
            cacert: network.cacert.clone(),
            resolve: network.resolve.clone(),
            connect_to: network.connect_to.clone(),
            proxy: network.proxy.clone(),
            timeout: network.timeout,
            allow_private: network.allow_private,
        }
    }
}
