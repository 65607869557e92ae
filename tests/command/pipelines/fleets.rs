//! Many targets, and signals among them.

use std::io::{BufRead, BufReader};
use std::net::TcpListener;
use std::process::Stdio;

use super::{Folder, targets};
use crate::support::{CommandOutput, DemoServer};

#[test]
fn many_targets_keep_their_order_and_one_bad_one_costs_the_others_nothing() {
    let (folder, server) = (Folder::new(), DemoServer::start("tls-expired"));
    let check = |typed: &[&str]| {
        folder.run(server.command(&[typed, &["--format", "json", "--jobs", "3"]].concat()))
    };
    let ran = check(&["matrix.example.com", "example.com", "www.example.com"]);
    assert_eq!(
        targets(&ran),
        ["matrix.example.com pass", "example.com unreachable", "www.example.com fail"]
    );
    assert_eq!((ran.code, check(&["matrix.example.com", "example.com"]).code), (1, 3));

    folder.write("list", "matrix.example.com\na.example, b.example\n");
    let mut from_input = server.command(&["--targets", "-"]);
    from_input
        .stdin(std::fs::File::open(folder.0.path().join("list")).unwrap())
        .arg("www.example.com");
    let ran = folder.run(from_input);
    assert!(ran.code == 2 && ran.err.contains("line 2") && ran.err.lines().count() == 1, "{ran:?}");
    assert!(
        ran.out.contains("2 targets: 1 passed, 1 failed, 0 unreachable")
            && ran.out.contains("Not checked")
    );
}

#[test]
#[cfg(unix)]
fn a_signal_writes_what_has_finished_and_names_the_rest_in_every_format() {
    let formats = ["human", "libtest", "junit", "github", "markdown", "html"];
    for (signal, format) in [("INT", "json"), ("TERM", "prometheus")] {
        let (folder, server) = (Folder::new(), DemoServer::start("healthy"));
        let silent = TcpListener::bind("127.0.0.1:0").unwrap();
        let route = format!("--connect-to=slow.example.com::{}", silent.local_addr().unwrap());
        let mut check = server.command(&[
            "example.com",
            "slow.example.com",
            "late.example.com",
            "--jobs=1",
            "--format",
            format,
            &route,
        ]);
        check.args(formats.map(|format| format!("--report={format}={format}")));
        let child = check.current_dir(&folder.0).stdout(Stdio::piped()).spawn().unwrap();
        // With one job, this connection means that the first target is done.
        let _held = silent.accept().unwrap();
        super::signal(&child, signal);
        let ran = CommandOutput::from(child.wait_with_output().unwrap());
        assert_eq!(ran.code, 130);
        for report in formats.map(|format| folder.read(format)).iter().chain([&ran.out]) {
            assert!(
                report.contains("slow.example.com") && report.contains("late.example.com"),
                "{report}"
            );
        }
        assert!(
            folder.read("libtest").contains("test result: FAILED")
                && folder.read("human").contains("PASS")
        );
        if format == "json" {
            assert_eq!(targets(&ran), ["example.com pass"]);
            assert!(
                ran.json()["interrupted"] == true
                    && crate::support::schema("report").is_valid(&ran.json())
            );
        }
    }
}

#[test]
#[cfg(unix)]
fn an_interrupted_wait_reports_its_last_try() {
    let server = DemoServer::start("tls-expired");
    let mut check = server.command(&["example.com", "--wait=600", "--format=json"]);
    let mut child = check.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let first_line = BufReader::new(child.stderr.as_mut().unwrap()).lines().next();
    assert!(first_line.unwrap().unwrap().starts_with("Waiting"));
    super::signal(&child, "TERM");
    let ran = CommandOutput::from(child.wait_with_output().unwrap());
    assert_eq!((ran.code, targets(&ran)), (130, vec!["example.com unreachable".into()]));
}

#[test]
fn github_gets_ten_annotations_of_a_level_with_each_targets_first_failure_before_any_second() {
    let case = "version = 1\nabout = 'A test.'\nextends = 'example'\ncopies = true";
    let server = DemoServer::start(crate::support::case_file(case).to_str().unwrap());
    for (all, left_out) in [(5, None), (9, Some("9 more errors were left out"))] {
        let names = Vec::from_iter((0..all).map(|number| format!("t{number}.fleet.example.com")));
        let ran = CommandOutput::of(server.command(&["--format=github"]).args(&names));
        let errors = Vec::from_iter(ran.out.lines().take_while(|line| line.starts_with("::error")));
        assert!(errors.len() == 10 && ran.out.matches("::error").count() == 10, "{}", ran.out);
        assert!(
            names.iter().zip(&errors).all(|(name, line)| line.contains(&format!("({name})::")))
        );
        assert!(left_out.map_or(!ran.out.contains("left out"), |words| errors[9].contains(words)));
    }
}
