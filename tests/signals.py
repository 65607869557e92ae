#!/usr/bin/env python3
"""Stops logins as terminals, people and supervisors do. Usage: tests/signals.py BINARY."""

import os
import pty
import re
import select
import shlex
import signal
import socket
import subprocess
import sys
import tempfile
import termios
import time
import unittest
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

from served import PASSWORD, PATIENCE, serve

BINARY = str(Path(sys.argv.pop(1)).resolve())
LOGIN = [BINARY, "@alice:example.com", "--login=form", "--timeout=600"]
ENVIRONMENT = {"PATH": os.environ["PATH"], "MATRIX_AUTH_CHECK_PASSWORD": PASSWORD, "HISTFILE": ""}
SLOW = "routes.token.delay_ms = 150\nroutes.revocation.delay_ms = 150\nroutes.consent.delay_ms = 50"
NEVER_REVOKES = "routes.revocation.when.'-token-'.acts = 'stall'"


@contextmanager
def terminal(command, environment=ENVIRONMENT):
    """Types the command into a shell. At the end the terminal is closed, and all that it ran is waited for."""
    (master, slave), (ended, alive) = pty.openpty(), os.pipe()
    shell = ["setsid", "--ctty", "bash", "--norc", "-i"]
    with subprocess.Popen(shell, stdin=slave, stdout=slave, stderr=slave, env=environment, pass_fds=[alive]):
        os.close(slave)
        os.close(alive)
        try:
            os.write(master, f"{shlex.join(command)}; echo exit=$?.\n".encode())
            yield master
        finally:
            os.close(master)
    assert select.select([ended], [], [], PATIENCE)[0], "it is still running"
    os.close(ended)


def read_until(master, pattern):
    shown = ""
    while not re.search(pattern, shown):
        assert select.select([master], [], [], PATIENCE)[0], shown
        shown += os.read(master, 4096).decode(errors="replace")
    return shown


class Signals(unittest.TestCase):
    def test_a_closed_terminal_leaves_no_session(self):
        def close_during_login(number):
            with serve(BINARY, "healthy-whole-login", SLOW) as server, terminal([*LOGIN, *server.options]):
                server.wait_for_sessions(number % 6 + 1)
                time.sleep(number // 6 * 0.04)
            return server.live

        with ThreadPoolExecutor(5) as pool:
            self.assertEqual(list(pool.map(close_during_login, range(50))), [0] * 50)

    def test_no_signal_but_ctrl_c_leaves_a_session_however_often_it_comes(self):
        for first, again in (("HUP", "HUP"), ("INT", "TERM"), ("TERM", "TERM"), ("QUIT", "HUP")):
            with self.subTest(first=first, again=again):
                with serve(BINARY, "healthy-whole-login", "routes.token.delay_ms = 700") as server:
                    command = [*LOGIN, *server.options]
                    streams = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
                    with subprocess.Popen(command, env=ENVIRONMENT, text=True, **streams) as run:
                        server.wait_for_sessions(1)
                        run.send_signal(getattr(signal, f"SIG{first}"))
                        said = run.stderr.readline()
                        run.send_signal(getattr(signal, f"SIG{again}"))
                        said += run.stderr.read()
                self.assertRegex(said, "^Ending the sessions first")
                self.assertEqual((run.returncode, server.live), (130, 0))

    def test_a_second_ctrl_c_quits_and_names_the_devices_that_it_leaves(self):
        with (
            serve(BINARY, "healthy-whole-login", NEVER_REVOKES) as server,
            terminal([*LOGIN, *server.options]) as master,
        ):
            server.wait_for_sessions(4)
            os.write(master, b"\x03")
            read_until(master, "Ctrl-C again")
            os.write(master, b"\x03")
            shown = read_until(master, r"exit=130\.")
        named = re.findall("AUTHCHECK[A-Z]{10}", re.search("may still be signed in.*", shown)[0])
        self.assertGreaterEqual(len(named), server.live)
        self.assertGreater(server.live, 0)
        self.assertNotIn("0 targets", shown)

    def test_ctrl_c_leaves_the_last_metrics_to_go_stale(self):
        with socket.create_server(("127.0.0.1", 0)) as silent, tempfile.TemporaryDirectory() as folder:
            metrics = Path(folder, "login.prom")
            metrics.write_text("the last run's")
            silent.settimeout(PATIENCE)
            target = f"http://127.0.0.1:{silent.getsockname()[1]}"
            command = [BINARY, target, "--timeout=600", f"--report=prometheus={metrics}"]
            command.append(f"--connect-to=::127.0.0.1:{silent.getsockname()[1]}")
            with subprocess.Popen(command, env=ENVIRONMENT, stdout=subprocess.DEVNULL) as run, silent.accept()[0]:
                run.send_signal(signal.SIGINT)
                self.assertEqual(run.wait(PATIENCE), 130)
            self.assertEqual(metrics.read_text(), "the last run's")

    def test_the_prompt_hides_the_password_and_warns_of_plain_http(self):
        with serve(BINARY, "healthy-whole-login", "plain_http = true") as server:
            command = [BINARY, "http://matrix.example.com", "--login=form", "--user=alice", *server.options]
            with terminal(command, ENVIRONMENT | {"MATRIX_AUTH_CHECK_PASSWORD": ""}) as master:
                read_until(master, r"Password .*unencrypted\): ")
                while termios.tcgetattr(master)[3] & termios.ECHO:
                    time.sleep(0.01)
                os.write(master, f"{PASSWORD}\n".encode())
                self.assertNotIn("horse", read_until(master, r"exit=0\."))


if __name__ == "__main__":
    unittest.main()
