#!/usr/bin/env python3
"""What worked with each release still works. Usage: tests/released.py BINARY. It needs the history of the checkout."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

BINARY = str(Path(sys.argv.pop(1)).resolve())
ROOT = Path(__file__).resolve().parent.parent


def run(*command, **options):
    return subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True, check=False, **options)


class FirstRelease(unittest.TestCase):
    commit = "e2da077"

    @classmethod
    def setUpClass(cls):
        cls.old = Path(cls.enterClassContext(tempfile.TemporaryDirectory()))
        archive = subprocess.run(["git", "archive", cls.commit], cwd=ROOT, capture_output=True, check=True).stdout
        subprocess.run(["tar", "-xm"], input=archive, cwd=cls.old, check=True)

    def test_every_case_file_opens_and_can_be_extended_by_its_name(self):
        names, files = run(BINARY, "demo", "--list").stdout.splitlines(), list((self.old / "cases").iterdir())
        self.assertGreater(len(files), 100)
        for file in files:
            ran = run(BINARY, "demo", file, "--serve")
            self.assertEqual((ran.returncode, file.stem in names), (0, True), f"{file.name}: {ran.stderr}")

    def test_every_id_is_still_a_result(self):
        ids = {
            name
            for file in (self.old / "tests/snapshots").iterdir()
            for name in re.findall(r"[a-z-]+::[a-z-]+(?= \[)", file.read_text())
        }
        self.assertGreater(len(ids), 100)
        self.assertEqual(ids - set(run(BINARY, "list", "--verbose").stdout.split()), set())

    def test_every_option_is_still_taken(self):
        for line in (ROOT / "tests/stored/options-1.txt").read_text().splitlines():
            command, option = line.rsplit(" ", 1)
            self.assertRegex(run(BINARY, *command.split()[1:], "--help").stdout, rf"(?m)^ +(-\w, )?{option}\b", line)

    def test_the_examples_still_compile(self):
        # This crate, with the release's examples in place of its own.
        copy = self.old / "now"
        shutil.copytree(self.old / "examples", copy / "examples")
        for name in (
            "Cargo.toml",
            "Cargo.lock",
            "README.md",
            "build.rs",
            "src",
            "schemas",
            "cases",
            "causes",
            "requirements",
            "templates",
            "tests",
        ):
            (copy / name).symlink_to(ROOT / name)
        target = os.environ.get("CARGO_TARGET_DIR", ROOT / "target")
        ran = run("cargo", "check", "--locked", "--examples", "--target-dir", target, cwd=copy)
        self.assertEqual(ran.returncode, 0, ran.stderr)


class SecondRelease(FirstRelease):
    commit = "a64ee1c"


if __name__ == "__main__":
    unittest.main()
