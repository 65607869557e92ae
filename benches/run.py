#!/usr/bin/env python3
"""Measures the figures in docs/performance.md, against servers that it starts on loopback.

Usage: benches/run.py BINARY [SECTION]...
The sections are single, link, login, conformance, peer, fleet, tenants, large, sizes, pages and logs.
It needs GNU time. With EARLIER naming another build, link and fleet measure that beside it.
"""

import itertools
import json
import os
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from link import Link

HERE = Path(__file__).resolve().parent
BINARY = str(Path(sys.argv[1]).resolve())
BUILDS = {"this": BINARY} | ({"earlier": os.environ["EARLIER"]} if "EARLIER" in os.environ else {})
PROTOCOLS = {"HTTP/2": "http2_streams = 100", "HTTP/1.1": ""}
PASSWORD = "correct horse&bättery"
PEER = HERE.parent / "target" / "peer"
ENVIRONMENT = {name: value for name, value in os.environ.items() if not name.lower().endswith("_proxy")}
SLOW_MS, RESPONSES_IN_A_ROW, OPEN_FILES = 300, 3, 1024


@dataclass
class Server:
    options: list[str]
    cacert: str
    port: int


@dataclass
class Cost:
    seconds: float
    processor_seconds: float
    megabytes: float
    output: str

    def __str__(self) -> str:
        return f"{self.seconds * 1000:8.0f} ms {self.megabytes:6.1f} MB"


@contextmanager
def served(lines: str) -> Iterator[Server]:
    """Serves deployment.toml with further top-level lines."""
    with tempfile.NamedTemporaryFile("w", suffix=".toml") as case:
        case.write(lines + "\n" + (HERE / "deployment.toml").read_text())
        case.flush()
        command = [BINARY, "demo", case.name, "--serve", "--format", "json"]
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
            assert process.stdout
            details = json.loads(process.stdout.readline())
            yield Server(details["options"], details["cacert"], details["port"])


def summary(costs: list[Cost]) -> Cost:
    """The median times and the highest peak memory."""
    return Cost(
        statistics.median(cost.seconds for cost in costs),
        statistics.median(cost.processor_seconds for cost in costs),
        max(cost.megabytes for cost in costs),
        costs[-1].output,
    )


def measure(command: list[str], runs: int, code: int = 0, **variables: str) -> Cost:

    def limit_files() -> None:
        resource.setrlimit(resource.RLIMIT_NOFILE, (OPEN_FILES, OPEN_FILES))

    costs = []
    for _ in range(runs):
        start = time.perf_counter()
        timed = ["/usr/bin/time", "--quiet", "--format", "%U %S %M", *command]
        ran = subprocess.run(
            timed, capture_output=True, text=True, env=ENVIRONMENT | variables, preexec_fn=limit_files, check=False
        )
        seconds, output = time.perf_counter() - start, ran.stdout + ran.stderr
        if ran.returncode != code:
            raise SystemExit(f"{command[:3]} exited {ran.returncode}:\n{output[:2000]}")
        user, system, peak = map(float, ran.stderr.split()[-3:])
        costs.append(Cost(seconds, user + system, peak / 1000, output))
    return summary(costs)


def check(server: Server, runs: int) -> Cost:
    return measure([BINARY, "example.com", "--strict", *server.options], runs)


def single() -> None:
    with served("") as server:
        print(f"no delay                  {check(server, 31)}")
    with served(f"delay_ms = {SLOW_MS}") as server:
        cost = check(server, 7)
        floor = RESPONSES_IN_A_ROW * SLOW_MS / 1000
        print(f"{SLOW_MS} ms a response         {cost}  {cost.seconds / floor:.2f} of the floor")
        report = measure([BINARY, "example.com", "--format=json", "--verbose", *server.options], 1).output
        exchanges = json.JSONDecoder().raw_decode(report)[0]["runs"][0]["exchanges"]
        print(f"requests                  {sum(len(exchange['responses']) for exchange in exchanges):8}")


def link() -> None:
    runs, round_trip = 7, 0.1
    depths = {
        "default": ("", ["example.com"]),
        "login": ('extends = "healthy-whole-login"', ["@alice:example.com", "--login", "form"]),
    }
    for depth, protocol, build in itertools.product(depths, PROTOCOLS, BUILDS):
        line, arguments = depths[depth]
        with served(f"{line}\n{PROTOCOLS[protocol]}") as server:
            far = Link(server.port, round_trip / 2)
            options = ["--strict", "--cacert", server.cacert, f"--connect-to=::127.0.0.1:{far.port}"]
            cost = measure([BUILDS[build], *arguments, *options], runs, MATRIX_AUTH_CHECK_PASSWORD=PASSWORD)
        trips, connections = cost.seconds / round_trip, far.connections / runs
        print(f"{depth:7} {protocol:8} {build:7}  {cost}  {trips:.1f} round trips, {connections:.1f} connections")


def login() -> None:
    with served(f'extends = "healthy-whole-login"\ndelay_ms = {SLOW_MS}') as server:
        command = [BINARY, "@alice:example.com", "--login", "form", "--strict", *server.options]
        cost = measure(command, 3, MATRIX_AUTH_CHECK_PASSWORD=PASSWORD)
        print(f"--login form, {SLOW_MS} ms      {cost}  {cost.seconds * 1000 / SLOW_MS:.1f} response times")


def conformance() -> None:
    with served(f'extends = "healthy-conformance"\ndelay_ms = {SLOW_MS}') as server:
        command = [BINARY, "@alice:example.com", "--conformance", "--login", "form", "--strict", *server.options]
        cost = measure(command, 3, MATRIX_AUTH_CHECK_PASSWORD=PASSWORD)
        print(f"--conformance, {SLOW_MS} ms     {cost}  {cost.seconds * 1000 / SLOW_MS:.1f} response times")


def peer() -> None:
    subprocess.run([sys.executable, "-m", "venv", PEER], check=True)
    subprocess.run([PEER / "bin/pip", "install", "-q", "--disable-pip-version-check", "testmatrix==0.2.3"], check=True)
    for delay, runs in ((0, 15), (SLOW_MS, 5)):
        with served(f"delay_ms = {delay}") as server:
            command = [str(PEER / "bin/python"), str(HERE / "peer.py"), str(server.port), "example.com"]
            theirs, ours = measure(command, runs, REQUESTS_CA_BUNDLE=server.cacert), check(server, runs)
        assert "Server version: Mock" in theirs.output, theirs.output
        print(
            f"testmatrix, {delay:3} ms delay  {theirs}  ours {ours}  {theirs.seconds / ours.seconds:.1f} times faster"
        )


def fleet() -> None:
    for protocol, count, runs in (("HTTP/2", 1000, 5), ("HTTP/1.1", 1000, 3), ("HTTP/2", 10000, 1)):
        with served(f"delay_ms = 50\n{PROTOCOLS[protocol]}") as server, tempfile.TemporaryDirectory() as folder:
            targets = Path(folder, "targets")
            targets.write_text("".join(f"t{number}.fleet.example.com\n" for number in range(count)))
            costs: dict[str, list[Cost]] = {build: [] for build in (BUILDS if count <= 1000 else ["this"])}
            # The builds take turns, so that a busy minute falls on both.
            for _, build in itertools.product(range(runs), costs):
                command = [BUILDS[build], "--targets", str(targets), "--strict", *server.options]
                costs[build].append(measure(command, 1))
        for build, own in costs.items():
            cost, each = summary(own), ", ".join(f"{one.processor_seconds:.1f}" for one in own)
            print(f"{count:5} {protocol:8} {build:7}    {cost}  {cost.processor_seconds:.1f} s of processor ({each})")


def check_copies(server: Server, count: int, runs: int, code: int = 0) -> Cost:
    names = [f"t{number}.fleet.example.com" for number in range(count)]
    return measure([BINARY, *names, "--strict", *server.options], runs, code)


def tenants() -> None:
    """The escape keeps the mock from giving each copy a homeserver of its own."""
    well_known = """routes.well-known.text = '{"m.homeserver":{"base_url":"https://matrix.example\\u002ecom"}}'"""
    with served(f"delay_ms = 50\n{PROTOCOLS['HTTP/2']}\n{well_known}") as server:
        cost = check_copies(server, 1000, 1)
    print(f"1000 tenants              {cost}  {cost.processor_seconds:.1f} s of processor")


def large() -> None:
    """A target's versions, metadata and keys each have 400 kB more."""
    shapes = {
        "within the limits": ([f"claim_{number:05}" for number in range(28_000)], 0),
        "small nested objects": ([{"a": {"a": {"a": {}}}}] * 19_000, 1),
    }
    for name, (padding, code) in shapes.items():
        member = json.dumps(padding).replace('":', '" =')
        lines = [f"documents.{document}.x = {member}" for document in ("versions", "metadata", "keys")]
        with served("\n".join(["delay_ms = 50", *lines])) as server:
            for count in (1, 24):
                print(f"{count:2} with {name:20} {check_copies(server, count, 3, code)}")


def pages() -> None:
    """A real login page has about 10 kB in 10 levels, and a real response about 1 kB of headers."""
    form = "<form method=post><input name=u><input type=password name=p><button>Continue</button></form>"
    words = "<p>Some <b>words</b> &amp; more." * 330
    for scale in (1, 10, 50):
        shapes = {
            "page": f"routes.login-page.when.a-session-cookie.body = '{form}{words * scale}'",
            "nesting": f"routes.login-page.when.a-session-cookie.body = '{'<div>' * 10 * scale}{form}'",
            "headers": f"routes.auth-metadata.header_padding = {1000 * scale}",
        }
        for name, line in shapes.items():
            with served(line) as server:
                cost = measure([BINARY, "example.com", "--register", "--strict", *server.options], 9)
            print(f"{name:8} x {scale:2}             {cost}")


def sizes() -> None:
    """Real metadata has about 4 kB and a real key set 5 keys; the largest here are near the limit of 1 MiB."""
    for scale in (1, 10, 100, 200):
        claims = json.dumps([f"claim_{number:05}" for number in range(250 * scale)])
        key = '{{ kty = "RSA", kid = "{}", e = "AQAB", n = "{}" }}'
        keys = ", ".join(key.format(number, "n" * 342) for number in range(5 * scale))
        with served(f"documents.metadata.claims_supported = {claims}\ndocuments.keys.keys = [{keys}]") as server:
            print(f"documents x {scale:3}           {check(server, 9)}")
    costliest = json.dumps(json.dumps({"keys": [{"a": "a" * 90}] * 9000}))
    with served(f"routes.jwks.text = {costliest}") as server:
        print(f" 9,000 faulty keys        {measure([BINARY, 'example.com', *server.options], 3, code=1)}")
    with served("") as server, tempfile.TemporaryDirectory() as folder:
        for count in (1000, 10000, 100000):
            entry = '[[accept]]\ntarget = "t{}.example.com"\nid = "*"\nreason = "Known."\n'
            path = Path(folder, "file")
            path.write_text("version = 1\n" + "".join(entry.format(number) for number in range(count)))
            cost = measure([BINARY, "example.com", "--baseline", str(path), *server.options], 3)
            print(f"baseline of {count:6}        {cost}")
        for count in (150, 1500, 15000):
            path.write_text(Path(server.cacert).read_text() * count)
            cost = measure([BINARY, "example.com", "--cacert", str(path), *server.options[2:]], 3)
            print(f"CA file of {count:6}         {cost}")


def logs() -> None:
    """A run with one failure, whose log has a gigabyte of Synapse's old access lines before the run's own."""
    old_line = (
        "2026-01-01 00:00:00,000 - synapse.access.http.8008 - 643 - INFO - GET-{} - 10.0.0.5 - 8008 - "
        "{{@a:example.com}} Processed request: 0.019sec/0.001sec ru=(0.002sec, 0.000sec) "
        "db=(0.000sec/0.000sec/0) 64B 200 "
        '"GET /_matrix/client/v3/sync?since=s1 HTTP/1.1" "Mozilla/5.0 (X11; Linux x86_64)" [0 dbevts]\n'
    )
    block = "".join(old_line.format(number) for number in range(10_000))
    error = "{python-time} - synapse.http.server - 9 - ERROR - {id} - The flux store is full"
    with served(f'log.access = "synapse"\nroutes.sync = {{ status = 500, log = "{error}" }}') as server:
        *options, _, path = server.options
        with Path(path).open("a") as log:
            log.writelines(itertools.repeat(block, 10**9 // len(block) + 1))
        ways = {"no log": [], "1 GB, --log": ["--log", path], "1 GB, --log-command": ["--log-command", f"cat {path}"]}
        for name, way in ways.items():
            cost = measure([BINARY, "example.com", *options, *way], 7, code=1)
            assert ("flux" in cost.output) == bool(way), cost.output
            print(f"{name:26}{cost}")


if __name__ == "__main__":
    everything = (single, link, login, conformance, peer, fleet, tenants, large, sizes, pages, logs)
    sections = {section.__name__: section for section in everything}
    for name in sys.argv[2:] or sections:
        sections[name]()
