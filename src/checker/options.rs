//! The settings of a check.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use crate::evidence::Depth;
use crate::report::Labels;
use crate::{LoginMode, Profile, Secret};

/// The settings of a check. Each does what the command's option of the same name does.
///
/// Start from [`Options::default`] and set the fields that you need.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// What must be served. `None` lets the deployment's answers decide.
    pub profile: Option<Profile>,
    /// Further resources that must be served, such as `openid-configuration`.
    pub require: Vec<String>,
    /// Apps or library ids whose login must not be stopped, such as `element-x`.
    pub require_client: Vec<String>,
    /// Warnings fail the run.
    pub strict: bool,
    /// Globs of the result ids to report. Empty means all.
    pub only: Vec<String>,
    /// Globs of the result ids to leave out.
    pub skip: Vec<String>,
    /// Register clients and start logins with them. **This writes to the server.**
    pub register: bool,
    /// Send the requests that no honest client sends, and judge every requirement. It includes `register`, and is for
    /// a server of your own.
    pub conformance: bool,
    /// Globs of the ids of the only requirements to judge. Giving any includes `conformance`.
    pub requirement: Vec<String>,
    /// Log in, use the token, refresh it and log out. It includes `register`. For a person, the
    /// instructions go to standard error.
    pub login: Option<LoginMode>,
    /// Log in by password as well, as `--login form,password` does.
    pub also_by_password: bool,
    /// The name for [`LoginMode::Form`] and [`LoginMode::Password`]. `None` takes the user ID that is the target.
    pub user: Option<String>,
    /// Its password. `None` reads `password_file`, or else `MATRIX_AUTH_CHECK_PASSWORD`.
    pub password: Option<Secret>,
    /// A file whose first line is the password.
    pub password_file: Option<PathBuf>,
    /// The access token of an existing session, with which the check only reads. `None` reads
    /// `token_file`, or else `MATRIX_AUTH_CHECK_TOKEN`.
    pub token: Option<Secret>,
    /// A file that holds that token.
    pub token_file: Option<PathBuf>,
    /// Where the password may be sent, beside the authorization endpoint's own origin.
    pub login_origin: Vec<String>,
    /// The host of the identity provider to sign in at. The password then goes there, and not to
    /// the issuer.
    pub provider: Option<String>,
    /// The `client_uri` to register, for a server with an allow-list.
    pub client_uri: Option<String>,
    /// Files that the servers log to. The lines of a failed request are quoted under its finding.
    pub log: Vec<PathBuf>,
    /// Shell commands that print the servers' logs. They are run once the requests are done.
    pub log_command: Vec<String>,
    /// Repeat the run until it passes or this much time is up.
    pub wait: Option<Duration>,
    /// A file of accepted results.
    pub baseline: Option<PathBuf>,
    /// An earlier JSON report. The run lists what has changed since, and fails if a login is gone.
    pub compare: Option<PathBuf>,
    /// Replace host names, addresses and the user ID in the report.
    pub anonymize: bool,
    /// The proxy that fixes give their lines for, such as `haproxy`, where responses do not show
    /// it.
    pub behind: Option<String>,
    /// Keep each request and response, which [`Format::Html`](crate::Format::Html) and JSON then
    /// show.
    pub exchanges: bool,
    /// A PEM file of the authorities to trust in place of the machine's.
    pub cacert: Option<PathBuf>,
    /// `HOST:PORT:ADDR[,ADDR]`, as for curl.
    pub resolve: Vec<String>,
    /// `HOST1:PORT1:HOST2:PORT2`, as for curl.
    pub connect_to: Vec<String>,
    /// A proxy's URL, in place of the proxy variables. Empty for none at all.
    pub proxy: Option<String>,
    /// The time for each request, body included. `None` means 10 seconds.
    pub timeout: Option<Duration>,
    /// Let a public target lead to loopback and private addresses.
    pub allow_private: bool,
    pub(crate) of_command: CommandOptions,
}

/// The settings that only the command and its configuration file can make.
#[derive(Clone, Debug, Default)]
pub(crate) struct CommandOptions {
    pub password_env: Option<String>,
    pub token_env: Option<String>,
    /// Other targets are checked too, so a secret in the usual variables may be theirs.
    pub ignores_usual_variables: bool,
    /// The variables that hold a secret of any target, which a log command does not inherit.
    pub secret_variables: Arc<[String]>,
    /// Where log commands run, if not in the working directory.
    pub folder: Option<PathBuf>,
    pub labels: Labels,
    /// Another entry has the same server name and other labels.
    pub has_namesake: bool,
    /// The run writes the file that it is compared with, so the first run finds none.
    pub writes_compared_report: bool,
}

impl Options {
    pub(crate) fn depth(&self) -> Depth {
        if self.signs_in() {
            Depth::Login
        } else if self.register || self.judges_requirements() {
            Depth::Register
        } else {
            Depth::Discovery
        }
    }

    /// The options that are given but have no effect, each with the option that it needs.
    pub(crate) fn without_effect(&self) -> impl Iterator<Item = (&'static str, &'static str)> {
        let account = (self.option_needing_account().is_some(), "--login form or password");
        let form = (self.login == Some(LoginMode::Form), "--login form");
        let registration = (self.depth() >= Depth::Register, "--register");
        let dependent = [
            ("client-uri", self.client_uri.is_some(), registration),
            ("user", self.user.is_some(), account),
            ("password-file", self.password_file.is_some(), account),
            ("password-env", self.of_command.password_env.is_some(), account),
            ("login-origin", !self.login_origin.is_empty(), form),
            ("provider", self.provider.is_some(), form),
        ];
        let unused =
            dependent.into_iter().filter(|(_, is_given, (is_used, _))| *is_given && !is_used);
        unused.map(|(name, _, (_, needed))| (name, needed))
    }

    pub(crate) fn signs_in(&self) -> bool {
        self.login.is_some() || self.also_by_password
    }

    pub(crate) fn judges_requirements(&self) -> bool {
        self.conformance || !self.requirement.is_empty()
    }

    pub(crate) fn reads_logs(&self) -> bool {
        !self.log.is_empty() || !self.log_command.is_empty()
    }

    pub(crate) fn sends_password_to_login(&self) -> bool {
        self.login == Some(LoginMode::Password) || self.also_by_password
    }

    /// The option for which a name and a password are needed.
    pub(crate) fn option_needing_account(&self) -> Option<&'static str> {
        match self.login {
            Some(LoginMode::Form) => Some("--login form"),
            _ => self.sends_password_to_login().then_some("--login password"),
        }
    }
}
