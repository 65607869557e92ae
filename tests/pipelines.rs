//! What pipelines rely on: report files, baselines, many targets, proxies and Ctrl-C.
#![allow(clippy::unwrap_used)]

mod support;

use std::io::{BufRead, BufReader, Write};
use std::net::{TcpListener, TcpStream};
use std::process::Stdio;
use std::sync::{Arc, Mutex};

use support::{Ran, Served, command, in_project, items, schema, text};

struct Folder(tempfile::TempDir);

impl Folder {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::write(self.0.path().join(name), content).unwrap();
    }

    fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.0.path().join(name)).unwrap()
    }

    fn run(&self, mut command: std::process::Command) -> Ran {
        Ran::of(command.current_dir(&self.0))
    }
}

/// The same text as editors on several systems save it.
fn savings(text: &str) -> Vec<Vec<u8>> {
    let utf16 =
        |text: String, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
    let windows = text.replace('\n', "\r\n");
    vec![
        format!("\u{feff}{windows}").into(),
        text.replace('\n', "\r").into(),
        format!("\n  {}", text.replace('\n', " \t\n\n  ")).into(),
        utf16(format!("\u{feff}{windows}"), u16::to_le_bytes),
        utf16(format!("\u{feff}{text}"), u16::to_be_bytes),
        utf16(windows, u16::to_le_bytes),
    ]
}

fn targets(ran: &Ran) -> Vec<String> {
    items(&ran.json()["runs"])
        .iter()
        .map(|run| format!("{} {}", text(&run["target"]), text(&run["verdict"])))
        .collect()
}

#[test]
fn further_reports_come_from_the_same_run_and_leave_no_drafts() {
    let folder = Folder::new();
    folder.write("r.json", "old");
    let ran = folder.run(command(&[
        "demo",
        "--format",
        "json",
        "--report",
        "json=r.json",
        "--report",
        "junit=r.xml",
    ]));
    assert_eq!((ran.code, folder.read("r.json")), (1, ran.out));
    assert_eq!(folder.0.path().read_dir().unwrap().count(), 2);
}

#[test]
fn a_bad_report_path_is_refused_before_any_connection() {
    let (folder, listener) = (Folder::new(), TcpListener::bind("127.0.0.1:0").unwrap());
    let target = format!("http://{}", listener.local_addr().unwrap());
    folder.write("list", &target);
    for (report, cause) in [
        ("json=none/r.json", "none/r.json"),
        ("json=.", "a folder"),
        ("json=list", "already"),
        ("json=./kept", "already"),
    ] {
        folder.write("kept", "old");
        let ran = folder.run(command(&[
            "--targets",
            "list",
            "--report",
            "html=kept",
            "--report",
            report,
        ]));
        assert!(ran.code == 2 && ran.err.contains(cause), "{ran:?}");
        assert_eq!((folder.read("kept"), folder.read("list")), ("old".into(), target.clone()));
    }
    listener.set_nonblocking(true).unwrap();
    assert!(listener.accept().is_err());
}

#[test]
fn a_baseline_accepts_what_it_lists_and_reports_what_no_longer_matches() {
    let folder = Folder::new();
    assert_eq!(folder.run(command(&["demo", "--write-baseline", "b.toml"])).code, 1);
    folder.write(
        "b.toml",
        folder.read("b.toml").replacen(
            "reason = \"\"",
            "# Ask first.\nreason = \"The proxy team is on it\"",
            1,
        ),
    );

    let accepted = folder.run(command(&[
        "demo",
        "--baseline",
        "b.toml",
        "--strict",
        "--report",
        "json=r.json",
    ]));
    assert_eq!(accepted.code, 0);
    assert!(
        accepted.out.contains("ACCEPTED auth-metadata::cors")
            && accepted.out.contains("The proxy team is on it")
    );
    schema("report").validate(&serde_json::from_str(&folder.read("r.json")).unwrap()).unwrap();
    assert_eq!(folder.run(command(&["demo", "keys-not-proxied", "--baseline", "b.toml"])).code, 1);

    let fixed = folder.run(command(&["demo", "healthy", "--baseline", "b.toml"]));
    assert!(
        fixed.code == 0 && fixed.out.contains("auth-metadata::cors for example.com no longer"),
        "{}",
        fixed.out
    );
    assert!(
        !folder
            .run(command(&["demo", "connection-refused", "--baseline", "b.toml"]))
            .out
            .contains("no longer")
    );

    folder.run(command(&["demo", "cors-one-origin", "--write-baseline", "b.toml"]));
    let rewritten = folder.read("b.toml");
    assert!(
        ["# Ask first.", "The proxy team", "versions::cors"]
            .iter()
            .all(|kept| rewritten.contains(kept)),
        "{rewritten}"
    );
    assert!(!rewritten.contains("issuer-match"));
}

#[test]
fn an_entry_is_limited_by_its_target_and_outcome() {
    let folder = Folder::new();
    for (fields, code) in [
        ("", 0),
        ("target = 'Example.COM'", 0),
        ("target = 'other.example'", 1),
        ("outcome = 'warn'", 1),
    ] {
        folder.write("b.toml", format!("version = 1\n[[accept]]\nid = 'jwks::*'\n{fields}"));
        assert_eq!(
            folder.run(command(&["demo", "keys-not-proxied", "--baseline", "b.toml"])).code,
            code,
            "{fields}"
        );
    }
}

#[test]
fn a_faulty_baseline_is_refused_by_line_and_never_overwritten() {
    let folder = Folder::new();
    for (content, cause) in [
        (&b"version = 2"[..], "format version 2"),
        (b"[[accept]]\nid = 'jwks::keys'", "version = 1"),
        (b"version = 1\n\n[[accept]]\nid = 'jwks::kyes'", "line 3: \"jwks::kyes\" matches no"),
        (
            b"version = 1\n[[accept]]\nid = 'jwks::keys'\nreson = 'x'",
            "line 4, column 1: unknown field `reson`",
        ),
        (b"version =\xc2\xa01", "U+00A0"),
        (b"version = '1'", "format version \"1\""),
        (b"version = 1\n# caf\xe9\n", "line 2, column 6: not UTF-8"),
    ] {
        folder.write("b.toml", content);
        for option in ["--baseline", "--write-baseline"] {
            let ran = folder.run(command(&["demo", option, "b.toml"]));
            assert!(ran.code == 2 && ran.err.contains(cause), "{ran:?}");
        }
        assert_eq!(std::fs::read(folder.0.path().join("b.toml")).unwrap(), content);
    }
}

#[test]
fn files_read_the_same_however_they_were_saved() {
    let (folder, server) = (Folder::new(), Served::start("keys-not-proxied"));
    let ca = std::fs::read_to_string(text(&server.details["cacert"])).unwrap();
    let files = [
        "# ours\nexample.com # main\nmatrix.example.com\n",
        "version = 1\n[[accept]]\nid = \"jwks::status\"\n",
        &ca,
    ]
    .map(savings);
    let route = format!("::127.0.0.1:{}", server.details["port"]);
    for index in 0..files[0].len() {
        ["list", "b.toml", "ca.pem"]
            .iter()
            .zip(&files)
            .for_each(|(name, saved)| folder.write(name, &saved[index]));
        let options = [
            "--targets",
            "list",
            "--baseline",
            "b.toml",
            "--cacert",
            "ca.pem",
            "--connect-to",
            &route,
            "--format",
            "json",
        ];
        assert_eq!(
            targets(&folder.run(command(&options))),
            ["example.com pass", "matrix.example.com pass"],
            "saving {index}"
        );
    }
}

#[test]
fn many_targets_keep_their_order_and_one_bad_one_costs_the_others_nothing() {
    let (folder, server) = (Folder::new(), Served::start("tls-expired"));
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
    let (server, silent) = (Served::start("healthy"), TcpListener::bind("127.0.0.1:0").unwrap());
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
    let ran = Ran::from(child.wait_with_output().unwrap());
    assert_eq!((ran.code, targets(&ran)), (130, vec!["example.com pass".into()]));
    assert_eq!(ran.json()["interrupted"], true);
}

/// A proxy that sends every tunnel to one port, and keeps the head of each request.
fn proxy(port: u64) -> (String, Arc<Mutex<Vec<String>>>) {
    let (listener, heads) =
        (TcpListener::bind("127.0.0.1:0").unwrap(), Arc::<Mutex<Vec<String>>>::default());
    let (address, log) = (listener.local_addr().unwrap().to_string(), heads.clone());
    std::thread::spawn(move || {
        for mut near in listener.incoming().map(Result::unwrap) {
            let head = BufReader::new(&near)
                .lines()
                .map_while(Result::ok)
                .take_while(|line| !line.is_empty());
            log.lock().unwrap().push(head.collect::<Vec<_>>().join("\n"));
            near.write_all(b"HTTP/1.1 200 OK\r\n\r\n").unwrap();
            let far = TcpStream::connect(format!("127.0.0.1:{port}")).unwrap();
            for (mut from, mut to) in
                [(near.try_clone().unwrap(), far.try_clone().unwrap()), (far, near)]
            {
                std::thread::spawn(move || std::io::copy(&mut from, &mut to));
            }
        }
    });
    (address, heads)
}

#[test]
fn a_proxy_comes_from_the_option_or_the_variables_less_no_proxy() {
    let server = Served::start("healthy");
    let (port, cacert) =
        (server.details["port"].as_u64().unwrap(), text(&server.details["cacert"]));
    let (address, heads) = proxy(port);
    let tunnelled = |host: &str| {
        heads.lock().unwrap().iter().any(|head| head.starts_with(&format!("CONNECT {host}:443 ")))
    };

    let by_variable = Ran::of(
        command(&["example.com", "--cacert", cacert, "--strict"])
            .env("HTTPS_PROXY", format!("http://me:pw@{address}")),
    );
    assert!(by_variable.code == 0 && tunnelled("auth.example.com"), "{by_variable:?}");
    assert!(heads.lock().unwrap().drain(..).all(|head| head.contains("Basic bWU6cHc=")));

    let direct = format!("auth.example.com::127.0.0.1:{port}");
    let by_option = Ran::of(
        command(&["example.com", "--cacert", cacert, "--proxy", &address, "--connect-to", &direct])
            .env("NO_PROXY", "auth.example.com"),
    );
    assert!(by_option.code == 0 && tunnelled("matrix.example.com"), "{by_option:?}");
    assert!(
        heads
            .lock()
            .unwrap()
            .iter()
            .all(|head| !head.contains("auth.") && !head.contains("127.0.0.1"))
    );
}

#[test]
fn a_dead_proxy_is_named_without_its_password_and_loopback_bypasses_the_variables() {
    let server = Served::start("connection-refused");
    let dead =
        format!("http://me:hunter2@127.0.0.1:{}", server.details["other_ports"]["example.com"]);
    let ran = Ran::of(&mut command(&["example.com", "--proxy", &dead]));
    assert!(
        ran.code == 3
            && ran.out.contains("The proxy did not connect")
            && !ran.out.contains("hunter2"),
        "{ran:?}"
    );
    assert!(ran.out.contains("?      Element Web"), "a dead proxy says nothing about clients");
    assert_eq!(Ran::of(server.command(&["matrix.example.com"]).env("HTTPS_PROXY", dead)).code, 0);
}

/// Files that users stored with a release must open in every later one. Never edit these.
#[test]
fn files_in_released_formats_still_open() {
    let stored = |name: &str| in_project("tests/stored").join(name).to_str().unwrap().to_owned();
    let ran = Ran::of(&mut command(&[
        "demo",
        &stored("case-1.toml"),
        "--baseline",
        &stored("baseline-1.toml"),
    ]));
    assert!(
        ran.code == 0 && ran.out.contains("2 accepted") && !ran.out.contains("no longer"),
        "{ran:?}"
    );
    schema("report")
        .validate(
            &serde_json::from_slice(&std::fs::read(stored("report-1.json")).unwrap()).unwrap(),
        )
        .unwrap();
    let current = Ran::of(&mut command(&["list", "--verbose"])).out;
    for id in std::fs::read_to_string(stored("ids-1.txt")).unwrap().lines() {
        assert!(current.lines().any(|own| own == id), "{id} is gone");
    }
}
