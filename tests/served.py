"""A case that the binary serves on loopback, and the sessions that it holds."""

import json
import signal
import subprocess
import tempfile
import threading
from contextlib import contextmanager
from pathlib import Path

PASSWORD = "correct horse&bättery"
PATIENCE = 120

# Started in the background or by nohup, this process would hand them down as ignored.
for own in (signal.SIGINT, signal.SIGHUP):
    signal.signal(own, signal.SIG_DFL)


class Served:
    def __init__(self, lines):
        details = json.loads(next(lines))
        self.options, self.cacert, self.port = details["options"], details["cacert"], details["port"]
        self.live, self.made, self.changed = 0, 0, threading.Condition()
        self.reader = threading.Thread(target=self.read, args=[lines])
        self.reader.start()

    def read(self, lines):
        for line in lines:
            with self.changed:
                vars(self).update(json.loads(line)["sessions"])
                self.changed.notify_all()

    def wait_for_sessions(self, made):
        with self.changed:
            assert self.changed.wait_for(lambda: self.made >= made, PATIENCE), f"only {self.made} sessions were made"


@contextmanager
def serve(binary, base, lines=""):
    """Its counts are final once the block has ended."""
    with tempfile.TemporaryDirectory() as folder:
        (case := Path(folder, "case.toml")).write_text(f"version = 1\nabout = ''\nextends = '{base}'\n{lines}")
        command = [binary, "demo", case, "--serve", "--format=json", "--verbose"]
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as server:
            served = Served(server.stdout)
            try:
                yield served
            finally:
                server.stdin.close()
                served.reader.join()
