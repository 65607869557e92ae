//! A machine that has too few file descriptors, no temporary folder, or no time for the check.

use std::process::{Command, Stdio};
use std::time::Duration;

use super::proxies::proxy;
use super::{Folder, targets};
use crate::support::{CommandOutput, DemoServer, case_with, command, without_settings};

fn with_file_limit(limit: usize, check: &Command) -> Command {
    let mut shell = Command::new("sh");
    shell.args(["-c", &format!("ulimit -n {limit} && exec \"$@\""), "sh"]);
    without_settings(shell.arg(check.get_program()).args(check.get_args()));
    shell
}

fn serve(lines: &str) -> DemoServer {
    DemoServer::start(case_with(lines).to_str().unwrap())
}

#[test]
fn too_few_open_files_is_incomplete_stops_no_app_and_leaves_the_baseline_alone() {
    let (folder, server) = (Folder::new(), serve("delay_ms = 100"));
    let baseline = "version = 1\n\n[[accept]]\nid = \"jwks::keys\"\n";
    folder.write("baseline", baseline);
    let check = server.command(&[
        "example.com",
        "--write-baseline=baseline",
        "--report=prometheus=metrics",
        "--report=junit=junit",
    ]);
    for limit in [8, 12, 16, 24] {
        let ran = folder.run(with_file_limit(limit, &check));
        assert!(
            ran.code == 2
                && ran.err.contains(&format!("its limit is {limit}"))
                && ran.err.contains("ulimit -n"),
            "{ran:?}"
        );
        assert_eq!(folder.read("baseline"), baseline);
    }
    let metrics = folder.read("metrics");
    let mut stopped = metrics.lines().filter(|line| line.contains("app_stopped{")).peekable();
    assert!(stopped.peek().is_some() && stopped.all(|line| line.ends_with(" 0")), "{metrics}");
    assert!(folder.read("junit").contains("<error message=\""));
}

#[test]
fn relayed_targets_stay_within_the_file_limit() {
    let server = serve("copies = true\ndelay_ms = 100");
    let (address, _) = proxy(server.details["port"].as_u64().unwrap());
    let mut check = server.command(&["--proxy", &address, "--format=json"]);
    check.args((0..6).map(|number| format!("t{number}.fleet.example.com")));
    let ran = CommandOutput::of(&mut with_file_limit(280, &check));
    assert!(ran.code == 0 && targets(&ran).len() == 6, "{}", ran.err);
}

#[test]
fn a_machine_without_ca_certificates_is_named() {
    let (folder, server) = (Folder::new(), serve(""));
    folder.write("empty", "");
    let mut check =
        command(&["example.com", &format!("--connect-to=::127.0.0.1:{}", server.details["port"])]);
    check.env("SSL_CERT_FILE", "empty").env_remove("SSL_CERT_DIR");
    let ran = folder.run(check);
    assert!(ran.code == 2 && ran.err.contains("no CA certificates"), "{ran:?}");
}

#[test]
fn time_in_which_the_check_does_not_run_is_not_counted_against_the_server() {
    let server = serve("delay_ms = 400");
    let child =
        server.command(&["example.com", "--timeout=3"]).stdout(Stdio::piped()).spawn().unwrap();
    for (pause, signal) in [(500, "STOP"), (3500, "CONT")] {
        std::thread::sleep(Duration::from_millis(pause));
        super::signal(&child, signal);
    }
    let ran = CommandOutput::from(child.wait_with_output().unwrap());
    assert_eq!(ran.code, 0, "{ran:?}");
}

#[test]
fn the_libtest_format_needs_no_temporary_folder() {
    let server = serve("");
    let ran = CommandOutput::of(
        server.command(&["example.com", "--format=libtest"]).env("TMPDIR", "/dev/null/none"),
    );
    assert!(ran.code == 0 && ran.out.contains("test result: ok."), "{ran:?}");
}
