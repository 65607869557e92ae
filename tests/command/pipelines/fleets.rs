//! Many targets, and Ctrl-C among them.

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
fn ctrl_c_writes_what_has_finished_and_exits_130() {
    let (server, silent) =
        (DemoServer::start("healthy"), TcpListener::bind("127.0.0.1:0").unwrap());
    let route = format!("slow.example.com::{}", silent.local_addr().unwrap());
    let mut check = server.command(&[
        "example.com",
        "slow.example.com",
        "--jobs",
        "1",
        "--format",
        "json",
        "--connect-to",
        &route,
    ]);
    let child = check.stdout(Stdio::piped()).spawn().unwrap();
    // With one job, this connection means that the first target is done.
    let _held = silent.accept().unwrap();
    std::process::Command::new("sh")
        .args(["-c", &format!("kill -INT {}", child.id())])
        .status()
        .unwrap();
    let ran = CommandOutput::from(child.wait_with_output().unwrap());
    assert_eq!((ran.code, targets(&ran)), (130, vec!["example.com pass".into()]));
    assert_eq!(ran.json()["interrupted"], true);
}
