#!/usr/bin/env python3
"""Picks one of each group of cases that look the same to a client library, for its oracle to run.

Usage: tests/distinct.py BINARY FOLDER. It writes a list of cases for each library, named by its id.
"""

import json
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

DISCOVERY = "well-known|versions|auth-metadata|asked for by a client"
# The requests that it would make too, by their purpose in a report, and its own login among the run's.
LIBRARIES = {
    "js-sdk-43": (f"{DISCOVERY}|registration preflight|registration: Element Web", "login"),
    "rust-sdk-0.19": (f"{DISCOVERY}|registration: Element X", "login as Element X on .*"),
}
LOGINS = "login|password login"
STEPS = "the homeserver.*|page|tokens|whoami|refresh|.*sync"
# The oracles ask for a least number of comparisons only when they are given 100 cases or more.
LEAST_DISTINCT = 150
NEW_EACH_RUN = re.compile(r"AUTHCHECK[A-Z]{10}|[\w-]{43}|\b[0-9a-f]{8}\b")


def sight(run, library):
    """All that can decide what the library does, and what the model says of it."""
    purposes, login = LIBRARIES[library]
    seen = re.compile(f"(?:{purposes})(?!.* preflight)|(?:{LOGINS}|{login}): (?:{STEPS})$")
    exchanges = [sent for sent in run["exchanges"] if seen.match(sent["purpose"])]
    # A report shows a body as parsed. Its length and its findings stand for its bytes.
    on_documents = [own["message"] for own in run["results"] if "fix" in own and re.match(DISCOVERY, own["id"])]
    verdict = next(client for client in run["clients"] if client["id"] == library)
    parts = [
        run["typed_by_users"],
        run["depth"],
        exchanges,
        on_documents,
        *map(verdict.get, ("oauth", "login", "legacy_login")),
    ]
    return NEW_EACH_RUN.sub("", json.dumps(parts))


def unmatched(library, sent):
    """The patterns that fit none of the purposes in `sent`. Those are prose, so a rewording would blind `sight`."""
    purposes, login = LIBRARIES[library]
    patterns = [
        *(f"{own}(?!.* preflight)" for own in purposes.split("|")),
        *(f"{own}: (?:{STEPS})$" for own in f"{LOGINS}|{login}".split("|")),
        *(f"(?:{LOGINS}|{login}): {own}$" for own in STEPS.split("|")),
    ]
    return [pattern for pattern in patterns if not any(re.match(pattern, purpose) for purpose in sent)]


def main(binary, folder):
    sent = set()

    def report(name):
        ran = subprocess.run([binary, "demo", name, "--format=json", "--verbose"], capture_output=True, check=False)
        run = json.loads(ran.stdout)["runs"][0]
        sent.update([own["purpose"] for own in run["exchanges"]])
        return {library: sight(run, library) for library in LIBRARIES}

    names = sorted(file.stem for file in (Path(__file__).parent.parent / "cases").iterdir())
    with ThreadPoolExecutor(6) as pool:
        sights = list(pool.map(report, names))
    for library in LIBRARIES:
        if stale := unmatched(library, sent):
            sys.exit(f"{library}: no request of any case has a purpose like {stale}")
        distinct = {own[library]: name for name, own in zip(names, sights, strict=True)}
        Path(folder, library).write_text("".join(f"{name}\n" for name in distinct.values()))
        print(f"{library}: {len(distinct)} of {len(names)} cases differ")
        if len(distinct) < LEAST_DISTINCT:
            sys.exit(f"{library}: expected at least {LEAST_DISTINCT}")


if __name__ == "__main__":
    main(*sys.argv[1:])
