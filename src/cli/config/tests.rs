use std::path::Path;

use clap::{CommandFactory, FromArgMatches};
use proptest::prelude::*;
use proptest::sample::select;

use super::Config;
use super::plan::Plan;
use crate::base::files;
use crate::checker::batch::Batch;
use crate::checker::block_on;
use crate::cli::arguments::Arguments;
use crate::mock::Server;
use crate::tests::{case, seeded};
use crate::{Error, Format, LoginMode, Options, Profile};

fn plan_in(folder: &Path, text: &str, words: &[&str]) -> Result<Plan, Error> {
    let matches = Arguments::command().get_matches_from([&["", "--config=x"], words].concat());
    let arguments = Arguments::from_arg_matches(&matches).unwrap();
    let selected = Vec::from_iter(arguments.targets.iter().map(|name| name.parse().unwrap()));
    Config::parse(text, &folder.join("c.toml"))?.plan(&arguments, &matches, &selected)
}

/// The options of each target of a file that starts with the version.
fn options(lines: &str, words: &[&str]) -> Result<Vec<Options>, String> {
    let plan = plan_in("etc".as_ref(), &format!("version = 1\n{lines}"), words);
    Ok(plan.map_err(|error| error.to_string())?.options().cloned().collect())
}

const THREE: &str = "[defaults]
profile = 'legacy'
strict = true
user = 'monitor'
login = 'password'
password-file = 'all.txt'
skip = ['*::hygiene', 'login::accepts-password']
labels = { team = 'chat', tier = '1' }
[[targets]]
target = 'a.example'
[[targets]]
target = '@ci:b.example'
login = ['form', 'password']
password-env = 'B'
profile = 'auto'
strict = false
labels.tier = '2'
[[targets]]
target = 'c.example'
login = []
timeout = 2.5";

#[test]
fn an_entry_overrides_the_defaults_and_those_without_effect_are_ignored() {
    let [a, b, c] = &options(THREE, &[]).unwrap()[..] else { unreachable!() };
    assert_eq!(
        (a.profile, a.strict, a.user.as_deref()),
        (Some(Profile::Legacy), true, Some("monitor"))
    );
    assert_eq!(a.password_file.as_deref(), Some(Path::new("etc/all.txt")));
    assert_eq!((b.profile, b.strict, &b.user, &b.password_file), (None, false, &None, &None));
    assert_eq!((b.login, b.also_by_password), (Some(LoginMode::Form), true));
    assert_eq!(Vec::from_iter(b.of_command.labels.values()), ["chat", "2"]);
    assert_eq!((c.login, &c.user, &c.password_file), (None, &None, &None));
    assert_eq!((a.skip.len(), c.skip.len(), c.timeout.unwrap().as_millis()), (2, 1, 2500));
}

#[test]
fn the_command_line_overrides_both_and_selects_targets() {
    let all =
        options(THREE, &["--profile=matrix", "--skip=*::cors,*::json", "--user=other"]).unwrap();
    assert!(all.iter().all(|one| one.profile == Some(Profile::Matrix) && one.skip.len() == 2));
    assert_eq!((all[1].user.as_deref(), all[2].user.as_deref()), (Some("other"), None));
    let one = options(THREE, &["b.example", "--login=browser"]).unwrap();
    assert_eq!(one[0].login, Some(LoginMode::Browser));
    assert!(one[1..].iter().all(|unselected| unselected.login != Some(LoginMode::Browser)));
    let one = options(THREE, &["b.example", "--password-file=mine"]).unwrap();
    assert_eq!(
        (one[0].password_file.as_deref(), &one[0].of_command.password_env),
        (Some("mine".as_ref()), &None)
    );
    assert!(options(THREE, &["@other:b.example"]).unwrap_err().contains("does not list"));
}

#[test]
fn a_mistake_is_named_with_its_line_and_key() {
    for (line, expected) in [
        ("profle = 'legacy'", "line 4: profle: there is no such key; did you mean \"profile\""),
        ("password_file = 'a'", "did you mean \"password-file\""),
        ("profile = 'old'", "line 4: profile: invalid value 'old'"),
        ("strict = 'yes'", "line 4: strict: expected true or false"),
        ("wait = 5", "line 4: wait: it concerns the whole run"),
        ("password = 'hunter2'", "line 4: password: the file must hold no secret"),
        ("labels = { target = 'a' }", "line 4: labels: \"target\": the metrics"),
        ("labels = { 'a-b' = 'a' }", "line 4: labels: \"a-b\": a name starts"),
        ("labels = { a = \"\\u001b\" }", "one line"),
        ("login = 'form,device'", "line 4: login: --login takes one of"),
        ("user = 'alice'", "line 4: user: --user has no effect"),
        ("login = 'form'", "line 4: login: --login form needs --user"),
        ("cacert = 'none.pem'", "line 4: cacert: cannot read etc/none.pem"),
        ("strict = true\nresolve = 'a'\nregister = true", "line 5: resolve: "),
        ("skip = 'token::refreshes'", "line 4: skip: --skip"),
        ("login = 'form'\nuser = 'a'\npassword-env = 'hunter2!'", "line 6: password-env: "),
        ("password-env = 'A'\npassword-file = 'a'", "line 5: password-file: give either"),
        ("[[targets]]\nstrict = true", "line 4: this entry lacks the key target"),
        ("[[targets]]\ntarget = 'a b'", "line 5: target: \"a b\" is not"),
        ("[defaults]\nskip = 'nothing'", "line 5: skip, for a.example: "),
        ("[defaults]\ntarget = 'b.example'", "line 5: target: it belongs"),
        ("[default]", "line 4: default: expected only"),
    ] {
        let error =
            options(&format!("[[targets]]\ntarget = 'a.example'\n{line}"), &[]).unwrap_err();
        assert!(error.contains(expected) && !error.contains("hunter2"), "{line}: {error}");
    }
    assert!(options("", &[]).unwrap_err().contains("lists no target"));
    assert!(options("[targets]\ntarget = 'a'", &[]).unwrap_err().contains("[[targets]]"));
}

#[test]
fn what_belongs_to_one_server_is_not_given_to_several() {
    for (defaults, word, expected) in [
        ("", "--password-file=a", "takes one target"),
        ("", "--token-env=A", "takes one target"),
        ("", "--log-command=true", "takes one target"),
        ("", "--login=device", "needs a person"),
        ("", "--login=form", "needs a password-file or a password-env"),
        (
            "token-file = 'a'",
            "--strict",
            "line 3: token-file, for @a:a.example: a token may go only",
        ),
    ] {
        let lines = format!(
            "targets = [{{ target = '@a:a.example' }}, {{ target = '@b:b.example' }}]\ndefaults = {{ {defaults} }}"
        );
        let error = options(&lines, &[word]).unwrap_err();
        assert!(error.contains(expected), "{word}: {error}");
    }
}

#[test]
fn a_file_is_read_however_it_was_saved() {
    let text = format!("\u{feff}\nversion = 1  \n{THREE}\n\n").replace('\n', "\r\n");
    let utf16 = Vec::from_iter(text.encode_utf16().flat_map(u16::to_be_bytes));
    for bytes in [text.as_bytes(), &utf16, text.replace('\n', "").as_bytes()] {
        let plan = plan_in("etc".as_ref(), &files::text_of(bytes).unwrap(), &[]).unwrap();
        assert_eq!(plan.options().count(), 3);
    }
}

proptest! {
    #![proptest_config(ProptestConfig { max_shrink_iters: 0, ..seeded(6) })]

    /// All the servers have the same host names, some entries share a server, and the last server
    /// repeats every secret.
    #[test]
    fn a_secret_goes_only_to_its_own_target_and_into_no_report(
        entries in prop::collection::vec((0..2usize, select(&["", "form", "password"]), any::<bool>()), 2..5),
    ) {
        let secrets = |number: usize| [format!("password{number}x9y8z7"), format!("token{number}x9y8z7")];
        let folder = tempfile::tempdir().unwrap();
        block_on(async {
            let all = Vec::from_iter((0..entries.len()).flat_map(secrets)).join(" ");
            let echo = format!("routes.jwks = {{ status = 500, json.error = '{all}' }}");
            let servers = ["", "", &echo].map(|lines| {
                Server::start(case(&format!("extends = 'healthy-password-beside-oauth'\n{lines}"))).unwrap()
            });
            let entry = |server: &Server| format!(
                "[[targets]]\ntarget = 'example.com'\nproxy = ''\ncacert = {:?}\nconnect-to = '::127.0.0.1:{}'\n",
                server.cacert.path(), server.port
            );
            let mut text = format!("version = 1\n{}", entry(&servers[2]));
            let mut given = Vec::new();
            for (number, (server, login, has_token)) in entries.iter().enumerate() {
                text += &entry(&servers[*server]);
                let [password, token] = secrets(number);
                if !login.is_empty() {
                    text += &format!("login = '{login}'\nuser = 'user{number}'\npassword-file = 'p{number}'\n");
                    std::fs::write(folder.path().join(format!("p{number}")), &password).unwrap();
                    given.push((password, *server, format!("user{number}")));
                }
                if *has_token {
                    text += &format!("token-file = 't{number}'\n");
                    std::fs::write(folder.path().join(format!("t{number}")), &token).unwrap();
                    given.push((token, *server, String::new()));
                }
            }
            let jobs = plan_in(folder.path(), &text, &["--verbose"]).unwrap().into_jobs(false, |_| None);
            let judge = jobs[0].checker.judge.clone();
            let mut batch = Batch::new(jobs, 24);
            while batch.next().await.is_some() {}
            let report = judge.report(batch.finish()).render(Format::Json);
            for (secret, own_server, user) in given {
                for (index, server) in servers.iter().enumerate() {
                    let requests = server.requests().into_iter().map(|one| format!("{one:?}"));
                    let with_secret = Vec::from_iter(requests.filter(|one| one.contains(&secret)));
                    assert_eq!(!with_secret.is_empty(), index == own_server, "{secret} at {index}");
                    assert!(with_secret.iter().all(|request| request.contains(&user)), "{secret}");
                }
                assert!(!report.contains(&secret) && report.contains("***"), "{secret}");
            }
        }).unwrap();
    }
}
