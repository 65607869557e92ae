#!/usr/bin/env python3
"""Compares the verdict on matrix-nio with the real package, on every case that logs in by password.

Usage: tests/bot.py BINARY
"""

import asyncio
import json
import logging
import socket
import ssl
import subprocess
import sys
from pathlib import Path

import aiohttp
import nio
from served import PASSWORD, serve

BINARY = str(Path(sys.argv[1]).resolve())
CASES = Path(__file__).resolve().parent.parent / "cases"


class ToLoopback(aiohttp.abc.AbstractResolver):
    def __init__(self, port):
        self.port = port

    async def resolve(self, host, _port=0, family=socket.AF_INET):
        return [{"hostname": host, "host": "127.0.0.1", "port": self.port, "family": family, "proto": 0, "flags": 0}]

    async def close(self):
        pass


async def logs_in(homeserver, served):
    trust = ssl.create_default_context(cafile=served.cacert)
    config = nio.AsyncClientConfig(max_limit_exceeded=0, max_timeouts=0)
    client = nio.AsyncClient(homeserver, "alice", config=config, ssl=trust)
    connector = aiohttp.TCPConnector(resolver=ToLoopback(served.port), family=socket.AF_INET)
    async with aiohttp.ClientSession(connector=connector) as client.client_session:
        is_in = isinstance(await client.login(PASSWORD), nio.LoginResponse)
        return is_in and isinstance(await client.sync(), nio.SyncResponse)


def compare(case):
    """None where there is nothing to compare."""
    ran = subprocess.run([BINARY, "demo", case, "--format=json"], capture_output=True, check=False)
    run = json.loads(ran.stdout)["runs"][0]
    expected = next(client for client in run["clients"] if client["id"] == "matrix-nio")["legacy_login"]
    if expected is None:
        return None
    with serve(BINARY, case) as served:
        real = asyncio.run(logs_in(run["homeserver"], served))
    if real != expected:
        print(f"{case}: the library gives {real}, the model {expected}")
    return real == expected


if __name__ == "__main__":
    logging.disable()
    names = [
        file.stem for file in sorted(CASES.iterdir()) if "password" in file.stem.split("-")[:2] or "legacy" in file.stem
    ]
    outcomes = [compare(name) for name in names]
    print(f"matrix-nio: {outcomes.count(True)} passed, {outcomes.count(False)} failed, {outcomes.count(None)} skipped")
    sys.exit(False in outcomes or outcomes.count(True) < 10)
