//! The variables of `--password-env` and `--token-env`. People put the secret itself in place of
//! the name, so an error shows only a name that is written as variables usually are.

use crate::{Error, Options};

pub fn check(options: &Options) -> Result<(), Error> {
    let is_name = |name: &str| {
        name.starts_with(|c: char| !c.is_ascii_digit())
            && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_')
    };
    let names = &options.of_command;
    for (option, name) in
        [("--password-env", &names.password_env), ("--token-env", &names.token_env)]
    {
        if name.as_deref().is_some_and(|name| !is_name(name)) {
            return Err(Error::new(format!(
                "{option} takes the name of an environment variable, without $ and without its value"
            )));
        }
    }
    Ok(())
}

pub fn read(name: &str) -> Result<String, Error> {
    let cause = match std::env::var(name) {
        Ok(value) if !value.is_empty() => return Ok(value),
        Ok(_) => "is empty",
        Err(std::env::VarError::NotPresent) => "is not set",
        Err(std::env::VarError::NotUnicode(_)) => "is not UTF-8 text",
    };
    let shown = if name.contains(char::is_lowercase) { "of that name" } else { name };
    Err(Error::new(format!("the environment variable {shown} {cause}")))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn check_name(name: &str) -> Result<(), String> {
        let mut options = Options::default();
        options.of_command.token_env = Some(name.into());
        check(&options).map_err(|error| error.to_string())
    }

    #[test]
    fn what_cannot_be_a_name_is_refused_and_not_repeated() {
        assert_eq!(check_name("CI_TOKEN_2"), Ok(()));
        for value in ["$CI_TOKEN", "CI_TOKEN=syt_a", "2_TOKEN", "syt_a-b"] {
            let error = check_name(value).unwrap_err();
            assert!(error.starts_with("--token-env takes") && !error.contains(value), "{error}");
        }
    }

    #[test]
    fn a_name_that_may_be_the_secret_is_not_shown() {
        let error = read("syt_YWxpY2U").unwrap_err().to_string();
        assert_eq!(error, "the environment variable of that name is not set");
    }
}
