//! Going through a forward proxy.

use std::io::{BufRead, BufReader, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::{Arc, Mutex};

use crate::support::{CommandOutput, DemoServer, command, text};

/// A proxy that sends every tunnel to one port, and keeps the head of each request.
pub fn proxy(port: u64) -> (String, Arc<Mutex<Vec<String>>>) {
    let (listener, heads) =
        (TcpListener::bind("127.0.0.1:0").unwrap(), Arc::<Mutex<Vec<String>>>::default());
    let (address, log) = (listener.local_addr().unwrap().to_string(), heads.clone());
    std::thread::spawn(move || {
        for mut client in listener.incoming().map(Result::unwrap) {
            let head = BufReader::new(&client)
                .lines()
                .map_while(Result::ok)
                .take_while(|line| !line.is_empty());
            log.lock().unwrap().push(head.collect::<Vec<_>>().join("\n"));
            client.write_all(b"HTTP/1.1 200 OK\r\n\r\n").unwrap();
            let upstream = TcpStream::connect(format!("127.0.0.1:{port}")).unwrap();
            for (mut from, mut to) in
                [(client.try_clone().unwrap(), upstream.try_clone().unwrap()), (upstream, client)]
            {
                std::thread::spawn(move || {
                    let _ = std::io::copy(&mut from, &mut to);
                    to.shutdown(std::net::Shutdown::Both)
                });
            }
        }
    });
    (address, heads)
}

#[test]
fn a_proxy_comes_from_the_option_or_the_variables_less_no_proxy() {
    let server = DemoServer::start("healthy");
    let (port, cacert) =
        (server.details["port"].as_u64().unwrap(), text(&server.details["cacert"]));
    let (address, heads) = proxy(port);
    let tunnelled = |host: &str| {
        heads.lock().unwrap().iter().any(|head| head.starts_with(&format!("CONNECT {host}:443 ")))
    };

    let by_variable = CommandOutput::of(
        command(&["example.com", "--cacert", cacert, "--strict"])
            .env("HTTPS_PROXY", format!("http://me:pw@{address}")),
    );
    assert!(by_variable.code == 0 && tunnelled("auth.example.com"), "{by_variable:?}");
    assert!(heads.lock().unwrap().drain(..).all(|head| head.contains("Basic bWU6cHc=")));

    let direct = format!("auth.example.com::127.0.0.1:{port}");
    let by_option = CommandOutput::of(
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
    let server = DemoServer::start("connection-refused");
    let dead =
        format!("http://me:hunter2@127.0.0.1:{}", server.details["other_ports"]["example.com"]);
    let ran = CommandOutput::of(&mut command(&["example.com", "--proxy", &dead]));
    assert!(
        ran.code == 2
            && ran.out.contains("INCOMPLETE")
            && ran.err.contains("the proxy cannot be reached")
            && !ran.out.contains("hunter2"),
        "{ran:?}"
    );
    assert!(!ran.err.contains("hunter2") && !ran.out.contains("Element Web"));
    assert_eq!(
        CommandOutput::of(server.command(&["matrix.example.com"]).env("HTTPS_PROXY", dead)).code,
        0
    );
}

#[test]
fn a_malformed_variable_is_named_and_nothing_goes_around_it() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    listener.set_nonblocking(true).unwrap();
    let route = format!("::localhost:{}", listener.local_addr().unwrap().port());
    let mut check = command(&["example.com", "--connect-to", &route]);
    let ran = CommandOutput::of(check.env("https_proxy", "http://me:hunter2@proxy:port"));
    assert!(ran.code == 2 && ran.err.contains("https_proxy is not an http://"), "{ran:?}");
    assert!(!ran.out.contains("hunter2") && listener.accept().is_err());
}
