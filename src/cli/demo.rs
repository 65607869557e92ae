//! `demo`: a case served on loopback.

use serde_json::json;

use super::arguments::Arguments;
use super::output::{Output, print};
use crate::base::text::{count, quote};
use crate::checker::batch::Checked;
use crate::checker::{Checker, existing_token};
use crate::mock::{Case, EXISTING_TOKEN, Server, USER, mismatches};
use crate::probe::TOKEN_VARIABLE;
use crate::report::shell_word;
use crate::{Error, Format, LoginMode, Options, Secret};

pub fn list() -> Result<(), Error> {
    let cases: Vec<_> = Case::names()
        .map(|name| Ok((name, Case::load(name)?.about)))
        .collect::<Result<_, Error>>()?;
    print(|out| cases.iter().try_for_each(|(name, about)| writeln!(out, "{name}\n    {about}")))
}

pub fn print_file(name: &str) -> Result<(), Error> {
    let text = Case::text(name)?;
    print(|out| out.write_all(text.as_bytes()))
}

/// With `is_test`, the exit code says whether the case's expectations hold.
pub async fn check(name: &str, is_test: bool, arguments: &Arguments) -> Result<u8, Error> {
    let (mut case, output) = (Case::load(name)?, Output::prepare(arguments)?);
    let (target, mut options) = (case.target.parse()?, arguments.options());
    if matches!(options.login, Some(LoginMode::Browser | LoginMode::Device)) {
        return Err(Error::new(
            "no browser can reach the demo's hosts; use --login form or password",
        ));
    }
    prepare_case(&mut case, &mut options)?;
    // Most people run an embedded case to see a report, with options that it does not expect.
    let is_own = Case::names().all(|embedded| embedded != name);
    let expect = std::mem::take(&mut case.expect);
    let server = Server::start(case)?;
    server.capture(&mut options);
    let mut checker = Checker::new(&options)?;
    let judge = checker.judge_mut();
    judge.admit([&target].into_iter())?;
    // The server is gone by the time that anyone could run a curl line against it.
    judge.details.curl_options = None;
    judge.writes_baseline = output.writes_baseline();
    judge.details.names_requirements |= !expect["met"].is_null() || !expect["unmet"].is_null();
    let run = checker.locate_and_run(&target, |_, _| {}).await?;
    let is_compared = is_test || is_own && !expect.is_null();
    let mismatches = if is_compared { mismatches(&expect, &run) } else { Vec::new() };
    let code = output.deliver(&checker.judge, Checked::one(run))?;
    for mismatch in &mismatches {
        super::print_error(&Error::new(mismatch).within(name));
    }
    Ok(if is_test { (!mismatches.is_empty()).into() } else { code })
}

pub async fn serve(name: &str, arguments: &Arguments) -> Result<(), Error> {
    let mut case = Case::load(name)?;
    let mut check_options = arguments.options();
    prepare_case(&mut case, &mut check_options)?;
    let account = match check_options.login {
        Some(_) => format!("Its account is {USER}, with the password {}.", quote(case.password())),
        None => "For a whole login, serve it with --login form.".into(),
    };
    let (target, mut options) = (case.target.clone(), Options::default());
    let server = Server::start(case)?;
    server.capture(&mut options);
    let cacert = server.cacert.path().display().to_string();
    let mut words = vec!["--cacert".to_owned(), cacert.clone()];
    words.extend(options.resolve.into_iter().flat_map(|entry| ["--resolve".into(), entry]));
    words.extend(options.connect_to.into_iter().flat_map(|entry| ["--connect-to".into(), entry]));
    words.extend(options.log.iter().flat_map(|path| ["--log".into(), path.display().to_string()]));
    let line = if arguments.output.format == Format::Json {
        json!({
            "target": target, "options": words, "cacert": cacert,
            "port": server.port, "other_ports": server.other_ports,
        })
        .to_string()
    } else {
        let words: Vec<_> =
            [&target].into_iter().chain(&words).map(|word| shell_word(word)).collect();
        format!(
            "Serving until Ctrl-D or Ctrl-C. {account}\nCheck it with:\n\nmatrix-auth-check {}",
            words.join(" ")
        )
    };
    print(|out| writeln!(out, "{line}"))?;
    let end_of_input =
        tokio::task::spawn_blocking(|| std::io::copy(&mut std::io::stdin(), &mut std::io::sink()));
    tokio::select! {
        // Polling in order prints the last change of sessions before the command ends.
        biased;
        result = print_sessions(&server, arguments.output.format), if arguments.output.verbose => {
            result
        }
        _ = end_of_input => Ok(()),
        _ = tokio::signal::ctrl_c() => Ok(()),
    }
}

/// Makes the case serve a whole login if the user asked for one, then adds the case's options.
fn prepare_case(case: &mut Case, options: &mut Options) -> Result<(), Error> {
    if options.login.is_some() {
        case.prepare_for_login()?;
    }
    case.add_options(options);
    // A token in the environment is meant for a real server.
    if existing_token::source(options) == Some(TOKEN_VARIABLE) {
        options.token = Some(Secret::new(EXISTING_TOKEN));
    }
    Ok(())
}

/// Prints a line whenever a session starts or ends, which shows whether a client logs out.
async fn print_sessions(server: &Server, format: Format) -> Result<(), Error> {
    let mut sessions = server.sessions();
    while sessions.changed().await.is_ok() {
        let counts = *sessions.borrow_and_update();
        let line = match format {
            Format::Json => json!({ "sessions": counts }).to_string(),
            _ => format!("{} made, {} live", count(counts.made, "session"), counts.live),
        };
        print(|out| writeln!(out, "{line}"))?;
    }
    Ok(())
}
