//! Works out from the options who signs in, and with which password.

use std::path::Path;

use super::secret_variables;
use crate::base::encoding::decode;
use crate::base::text::quote;
use crate::base::{files, limits, urls};
use crate::probe::{Account, LoginSettings, PASSWORD_VARIABLE};
use crate::{Error, LoginMode, Options, Secret};

/// Refuses login options that cannot be used, without reading the password.
pub fn check(options: &Options) -> Result<(), Error> {
    if options.sends_password_to_login() && options.provider.is_some() {
        return Err(Error::new(
            "--provider keeps the password for that provider, so it cannot be joined with \
             --login password",
        ));
    }
    options.login_origin.iter().try_for_each(|text| origin(text).map(drop))?;
    options.provider.iter().try_for_each(|text| provider(text).map(drop))
}

/// `prompt` is only called if no option or environment variable gives a password.
pub fn from_options(
    options: &Options,
    prompt: impl FnOnce() -> Option<Secret>,
) -> Result<Option<LoginSettings>, Error> {
    let mode = options.login.filter(|mode| *mode != LoginMode::Password);
    let by_password = options.sends_password_to_login();
    let account = options.option_needing_account().map(|_| account(options, prompt)).transpose()?;
    let timeout = options.timeout.unwrap_or(limits::REQUEST_TIME);
    let time_limit = limits::login_time(timeout, options.judges_requirements());
    Ok(options.signs_in().then_some(LoginSettings { mode, by_password, account, time_limit }))
}

fn account(options: &Options, prompt: impl FnOnce() -> Option<Secret>) -> Result<Account, Error> {
    let origins = options.login_origin.iter().map(|text| origin(text)).collect::<Result<_, _>>()?;
    let provider = options.provider.as_deref().map(provider).transpose()?;
    let password = password(options, prompt)?;
    let password = password.filter(|password| !password.expose().is_empty()).ok_or_else(|| {
        Error::new(format!(
            "{} needs a password: give --password-file, or set {PASSWORD_VARIABLE}",
            options.option_needing_account().unwrap_or_default()
        ))
    })?;
    Ok(Account { user: options.user.clone(), password, origins, provider })
}

pub fn password(
    options: &Options,
    prompt: impl FnOnce() -> Option<Secret>,
) -> Result<Option<Secret>, Error> {
    let from_variable =
        || std::env::var(PASSWORD_VARIABLE).ok().filter(|value| !value.is_empty()).map(Secret::new);
    Ok(match (&options.password, &options.password_file, &options.of_command.password_env) {
        (Some(password), ..) => Some(password.clone()),
        (_, Some(path), _) => Some(first_line(path)?),
        (_, _, Some(name)) => Some(Secret::new(secret_variables::read(name)?)),
        _ if options.of_command.ignores_usual_variables => None,
        _ => from_variable().or_else(prompt),
    })
}

/// Reads the password, keeping its spaces. No error message may contain any part of it.
fn first_line(path: &Path) -> Result<Secret, Error> {
    let bytes = files::read_bytes(path)?;
    let decoded = decode(&bytes);
    let line = decoded.text.split(['\r', '\n']).next().unwrap_or_default();
    let cause = if line.contains(['\0', char::REPLACEMENT_CHARACTER]) {
        "not UTF-8 or UTF-16 text; save the file as UTF-8"
    } else if line.is_empty() {
        "its first line, which must be the password, is empty"
    } else {
        return Ok(Secret::new(line));
    };
    Err(Error::new(cause).within(path.display()))
}

fn origin(text: &str) -> Result<url::Origin, Error> {
    let url = urls::absolute(text).filter(urls::is_web);
    url.map(|url| url.origin()).ok_or_else(|| {
        Error::new("expected a URL such as https://id.example.com")
            .within(format!("--login-origin {}", quote(&urls::hide_credentials(text))))
    })
}

/// Parses `--provider`: a host name, or a URL if the provider is not on https.
fn provider(text: &str) -> Result<url::Origin, Error> {
    let scheme = if text.contains("://") { "" } else { "https://" };
    let url = urls::absolute(&format!("{scheme}{}", text.trim()));
    let url = url
        .filter(|url| urls::is_web(url) && url.username().is_empty() && url.password().is_none());
    url.map(|url| url.origin()).ok_or_else(|| {
        let shown = urls::hide_credentials(&format!("{scheme}{text}"))[scheme.len()..].to_owned();
        Error::new("expected a host such as id.example.com")
            .within(format!("--provider {}", quote(&shown)))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_provider_is_a_web_host_without_user_info() {
        assert_eq!(
            provider(" id.example.com ").unwrap().ascii_serialization(),
            "https://id.example.com"
        );
        for text in ["ftp://id.example.com", "me@id.example.com", ":hunter@id.example.com"] {
            assert!(!provider(text).unwrap_err().to_string().contains("hunter"));
        }
    }

    #[test]
    fn form_and_password_logins_take_a_name_and_a_password_file() {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, " a secret \nmore").unwrap();
        for mode in [LoginMode::Form, LoginMode::Password] {
            let options = Options {
                login: Some(mode),
                user: Some("alice".into()),
                password_file: Some(file.path().into()),
                ..Options::default()
            };
            let account = from_options(&options, || None).unwrap().unwrap().account.unwrap();
            assert_eq!(account.password.expose(), " a secret ");
        }
    }
}
