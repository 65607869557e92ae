//! The files that a run writes and reads.

use std::net::TcpListener;

use super::{Folder, targets};
use crate::support::{CommandOutput, DemoServer, command, in_project, schema, text};

/// The same text as editors on several systems save it.
fn saved_variants(text: &str) -> Vec<Vec<u8>> {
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
fn a_report_to_the_null_device_makes_no_file() {
    let folder = Folder::new();
    let report = if cfg!(windows) { "json=NUL" } else { "json=/dev/null" };
    // Naming a regular file for two reports would be refused.
    let ran = folder.run(command(&["demo", "healthy", "--report", report, "--report", report]));
    assert_eq!((ran.code, folder.0.path().read_dir().unwrap().count()), (0, 0), "{}", ran.err);
}

#[test]
#[cfg(target_os = "linux")]
fn a_regular_file_is_replaced_wherever_it_is_and_a_descriptor_is_written_in_place() {
    let folder = Folder(tempfile::tempdir_in("/dev/shm").unwrap());
    let report = format!("json={}/r.json", folder.0.path().display());
    folder.write("r.json", "old");
    folder.write("log", "earlier\n");
    let mut demo =
        command(&["demo", "healthy", "--report", &report, "--report", "junit=/dev/stderr"]);
    demo.stderr(std::fs::File::options().append(true).open(folder.0.path().join("log")).unwrap());
    assert_eq!(folder.run(demo).code, 0);
    assert!(
        folder.read("r.json").starts_with('{') && folder.read("log").starts_with("earlier\n<?xml")
    );
}

#[test]
#[cfg(unix)]
fn a_link_stays_and_a_replaced_file_keeps_its_group_and_permissions() {
    use std::os::unix::fs::{MetadataExt, PermissionsExt, chown, symlink};
    let folder = Folder::new();
    let [link, file] = ["link", "r.json"].map(|name| folder.0.path().join(name));
    symlink("r.json", &link).unwrap();
    let write = || folder.run(command(&["demo", "healthy", "--report", "json=link"])).code;
    assert!(write() == 0 && link.is_symlink() && folder.read("r.json").starts_with('{'));

    // Root may give the file any group, and other users only a group that they belong to.
    let groups = CommandOutput::of(std::process::Command::new("id").arg("-G")).out;
    let groups = ["12345"].into_iter().chain(groups.split_whitespace().rev());
    let group = groups
        .filter_map(|id| id.parse::<u32>().ok())
        .find(|id| chown(&file, None, Some(*id)).is_ok());
    std::fs::set_permissions(&file, PermissionsExt::from_mode(0o640)).unwrap();
    assert_eq!(write(), 0);
    let now = file.metadata().unwrap();
    assert_eq!((Some(now.gid()), now.mode() & 0o777), (group, 0o640));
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
fn files_read_the_same_however_they_were_saved() {
    let (folder, server) = (Folder::new(), DemoServer::start("keys-not-proxied"));
    let ca = std::fs::read_to_string(text(&server.details["cacert"])).unwrap();
    let files = [
        "# ours\nexample.com # main\nmatrix.example.com\n",
        "version = 1\n[[accept]]\nid = \"jwks::status\"\n",
        &ca,
    ]
    .map(saved_variants);
    let route = format!("::127.0.0.1:{}", server.details["port"]);
    for index in 0..files[0].len() {
        for (name, variants) in ["list", "b.toml", "ca.pem"].iter().zip(&files) {
            folder.write(name, &variants[index]);
        }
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

/// Files that users stored with a release must open in every later one. Never edit these.
#[test]
fn files_in_released_formats_still_open() {
    let stored = |name: &str| in_project("tests/stored").join(name).to_str().unwrap().to_owned();
    let ran = CommandOutput::of(&mut command(&[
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
    let current = CommandOutput::of(&mut command(&["list", "--verbose"])).out;
    for id in std::fs::read_to_string(stored("ids-1.txt")).unwrap().lines() {
        assert!(current.lines().any(|line| line == id), "{id} is gone");
    }
}
