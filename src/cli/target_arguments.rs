//! The options that concern one target. The command line, the keys of a configuration file and that
//! file's schema are all derived from these definitions.

use std::path::PathBuf;
use std::time::Duration;

use clap::{Args, ValueEnum};

use crate::checker::options::CommandOptions;
use crate::{Error, LoginMode, Options, Profile};

/// The heading of the options that most people need. It comes first, because `--login` does.
pub const COMMON: &str = "Common options";

#[derive(Debug, Args)]
pub struct TargetArguments {
    #[command(flatten)]
    login: LoginArguments,
    #[command(flatten)]
    logs: LogArguments,
    #[command(flatten)]
    checks: CheckArguments,
    #[command(flatten)]
    network: NetworkArguments,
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
struct CheckArguments {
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

    /// Read the password from this environment variable
    #[arg(long, global = true, value_name = "NAME", conflicts_with = "password_file")]
    password_env: Option<String>,

    /// Test an existing session with the access token in this file. The check only reads with it
    /// [default: MATRIX_AUTH_CHECK_TOKEN]
    #[arg(long, global = true, value_name = "FILE")]
    token_file: Option<PathBuf>,

    /// The same for the access token in this environment variable
    #[arg(long, global = true, value_name = "NAME", conflicts_with = "token_file")]
    token_env: Option<String>,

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
struct NetworkArguments {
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

    /// Give fixes for this proxy: nginx, caddy, apache, haproxy, traefik or cloudflare
    #[arg(long, global = true, value_name = "PROXY")]
    behind: Option<String>,
}

pub fn seconds(text: &str) -> Result<Duration, &'static str> {
    text.parse()
        .ok()
        .and_then(|seconds| Duration::try_from_secs_f64(seconds).ok())
        .ok_or("expected a number of seconds")
}

impl LoginArguments {
    fn modes_except_password(&self) -> impl Iterator<Item = LoginName> {
        self.login.iter().copied().filter(|name| *name != LoginName::Password)
    }
}

impl TargetArguments {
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
        let Self { checks, login, logs, network } = self;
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
            password_file: login.password_file.clone(),
            token_file: login.token_file.clone(),
            login_origin: login.login_origin.clone(),
            provider: login.provider.clone(),
            client_uri: checks.client_uri.clone(),
            log: logs.log.clone(),
            log_command: logs.log_command.clone(),
            baseline: checks.baseline.clone(),
            behind: network.behind.clone(),
            cacert: network.cacert.clone(),
            resolve: network.resolve.clone(),
            connect_to: network.connect_to.clone(),
            proxy: network.proxy.clone(),
            timeout: network.timeout,
            allow_private: network.allow_private,
            of_command: CommandOptions {
                password_env: login.password_env.clone(),
                token_env: login.token_env.clone(),
                secret_variables: login
                    .password_env
                    .iter()
                    .chain(&login.token_env)
                    .cloned()
                    .collect(),
                ..CommandOptions::default()
            },
            ..Options::default()
        }
    }
}
