"""Installs and runs the real servers, on 127.0.0.1 only."""

import json
import os
import shutil
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

HERE = Path(__file__).resolve().parent
CACHE = HERE.parent.parent / "target" / "stack"
SYNAPSE_PACKAGES = {
    "1.163": ["matrix-synapse[oidc]==1.163.2"],
    "1.110": [
        "matrix-synapse[oidc]==1.110.0",
        "setuptools<81",
        "prometheus-client==0.20.0",
        "Twisted==24.3.0",
        "authlib==1.3.1",
        "treq==23.11.0",
    ],
}
PROXY_PACKAGES = {"nginx": "nginx-light", "caddy": "caddy", "apache": "apache2-bin", "haproxy": "haproxy"}
PROXY_COMMANDS = {
    "nginx": "nginx -p . -e stderr -c",
    "caddy": "caddy run --adapter caddyfile --config",
    "apache": "apache2 -d . -D FOREGROUND -f",
    "haproxy": "haproxy -db -f",
}
STARTUP_SECONDS = 120
_reserved: list[socket.socket] = []


def reserve_port() -> int:
    """A port that no other connection can take, but that a server with SO_REUSEADDR can listen on."""
    holder = socket.socket()
    holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    holder.bind(("127.0.0.1", 0))
    _reserved.append(holder)
    return int(holder.getsockname()[1])


def install(packages: dict[str, str]) -> None:
    """Takes Debian's packages by a program of theirs."""
    if missing := [package for program, package in packages.items() if not shutil.which(program)]:
        # The run level keeps Debian from starting its own on a public port.
        apt = [*(["sudo"] if os.geteuid() else []), "env", "RUNLEVEL=1", "DEBIAN_FRONTEND=noninteractive", "apt-get"]
        subprocess.run([*apt, "update", "-qq"], check=True)
        command = [*apt, "install", "-y", "-qq", "--no-install-recommends", *missing]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)


def install_proxies_and_issuer() -> None:
    os.environ["PATH"] += ":/usr/sbin"
    install({PROXY_COMMANDS[name].split()[0]: package for name, package in PROXY_PACKAGES.items()})


if not (HERE.parent / "node_modules/oidc-provider").exists():
    subprocess.run(["npm", "ci", "--ignore-scripts", "--loglevel=error"], cwd=HERE.parent, check=True)


def install_synapse(release: str) -> Path:
    """Returns the Python of an environment that holds the release."""
    folder, packages = CACHE / f"synapse-{release}", SYNAPSE_PACKAGES[release]
    done = folder / "installed"
    if not done.exists() or done.read_text() != str(packages):
        subprocess.run([sys.executable, "-m", "venv", "--clear", folder], check=True)
        subprocess.run([folder / "bin/pip", "install", "--quiet", "--disable-pip-version-check", *packages], check=True)
        done.write_text(str(packages))
    return folder / "bin/python"


def make_certificate(folder: Path, curve: str = "P-256") -> None:
    """Writes the self-signed certificate that most guides would have an operator make."""
    names = "subjectAltName=DNS:example.com,DNS:*.example.com"
    key = ["-newkey", "ec", "-pkeyopt", f"ec_paramgen_curve:{curve}", "-nodes", "-keyout", "key.pem"]
    command = [
        "openssl",
        "req",
        "-x509",
        *key,
        "-out",
        "cert.pem",
        "-days",
        "90",
        "-subj",
        "/CN=test",
        "-addext",
        names,
    ]
    folder.mkdir(exist_ok=True)
    subprocess.run(command, cwd=folder, check=True, capture_output=True)


@contextmanager
def running(command: list[str], log: Path, port: int) -> Iterator[None]:
    """Runs a server for the length of a `with` block, which starts once it listens."""
    # In a session of its own, since Apache signals its whole process group when it stops.
    with (
        log.open("w") as out,
        subprocess.Popen(command, stdout=out, stderr=out, cwd=log.parent, start_new_session=True) as process,
    ):
        try:
            deadline = time.monotonic() + STARTUP_SECONDS
            while not _listens(port):
                if process.poll() is not None or time.monotonic() > deadline:
                    raise RuntimeError(f"{command[0]} did not start:\n{log.read_text()}")
                time.sleep(0.05)
            yield
        finally:
            process.terminate()


def _listens(port: int) -> bool:
    with socket.socket() as client:
        return client.connect_ex(("127.0.0.1", port)) == 0


@contextmanager
def issuer(folder: Path, url: str, port: int, synapse_port: int, *faults: str) -> Iterator[None]:
    with running(
        ["node", str(HERE / "issuer.js"), url, str(port), str(synapse_port), *faults], folder / "issuer.log", port
    ):
        yield


def listener(port: int) -> dict[str, object]:
    return {
        "port": port,
        "bind_addresses": ["127.0.0.1"],
        "type": "http",
        "x_forwarded": True,
        "resources": [{"names": ["client"]}],
    }


@contextmanager
def synapse(folder: Path, release: str, port: int, settings: dict[str, object]) -> Iterator[None]:
    folder = folder / f"synapse-{port}"
    folder.mkdir(exist_ok=True)
    config = {
        "server_name": "example.com",
        "public_baseurl": "https://matrix.example.com/",
        "listeners": [listener(port)],
        "database": {"name": "sqlite3", "args": {"database": ":memory:"}},
        "signing_key": "ed25519 test " + "A" * 43,
        "macaroon_secret_key": "for tests only",
        "media_store_path": "media",
        # Nothing may leave this machine.
        "trusted_key_servers": [],
        "federation_domain_whitelist": [],
        "report_stats": False,
        **settings,
    }
    (folder / "config.yaml").write_text(json.dumps(config))
    command = [str(install_synapse(release)), "-m", "synapse.app.homeserver", "--config-path", "config.yaml"]
    with running(command, folder / "log", port):
        yield


@contextmanager
def nginx(folder: Path, port: int, values: dict[str, object]) -> Iterator[None]:
    """Runs nginx.conf with each @name@ in it replaced by its value."""
    config = (HERE / "nginx.conf").read_text()
    for name, value in {"port": port, **values}.items():
        config = config.replace(f"@{name}@", str(value))
    (folder / "nginx.conf").write_text(config)
    with running(["nginx", "-p", str(folder), "-c", "nginx.conf", "-e", "stderr"], folder / "nginx.log", port):
        yield


@contextmanager
def caddy(folder: Path, port: int, sites: dict[str, str]) -> Iterator[None]:
    """Runs Caddy with these directives for each host."""
    options = "admin off\nauto_https off\nstorage file_system caddy\nservers {\nprotocols h1 h2\n}"
    blocks = [f"{host}:{port} {{\nbind 127.0.0.1\ntls cert.pem key.pem\n{lines}\n}}" for host, lines in sites.items()]
    with proxy_with(folder, "caddy", port, "\n".join([f"{{\n{options}\n}}", *blocks])):
        yield


@contextmanager
def proxy_with(folder: Path, name: str, port: int, configuration: str) -> Iterator[None]:
    (folder / "proxy.conf").write_text(configuration)
    home = ["env", f"XDG_CONFIG_HOME={folder}", f"XDG_DATA_HOME={folder}"]
    with running([*home, *PROXY_COMMANDS[name].split(), "proxy.conf"], folder / f"{name}-proxy.log", port):
        yield
