#!/usr/bin/env python3
"""Shows whether a change alters what the program does, on every case and variation.

    tests/compare.py record BINARY FOLDER    once with the old binary, and once with the new
    tests/compare.py diff FOLDER FOLDER

A record holds the exit code, standard error, the text report, and the verbose JSON report with every request.
"""

import difflib
import json
import re
import subprocess
import sys
import tempfile
import tomllib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
# What differs between two runs of one binary. The mock makes its ids from the random parts of a request.
RANDOM = [
    (r"AUTHCHECK[A-Z]{10}", "DEVICE"),
    (r"\b(state|nonce|code_challenge)=[\w-]{43}", r"\1=RANDOM"),
    (r"(?<=-)[0-9a-f]{8}\d*\b", "ID"),
    (r"\d{4}-\d\d-\d\d|\w{3}, \d\d \w{3} \d{4} [\d:]{8} GMT", "DATE"),
    (r"(?<=127\.0\.0\.[12]):\d{5}\b", ":PORT"),
    (r"content-length: \d+", "content-length: N"),
    (r'(?<=\\"[xy]\\": \\")[\w-]{43}', "KEY"),
]


def toml_value(value: object) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(name)} = {toml_value(item)}" for name, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(toml_value, value)) + "]"
    return json.dumps(value, ensure_ascii=False)


def cases(scratch: Path) -> dict[str, str]:
    """By name, what `demo` is given. Expectations are left out, since an older binary may not know them."""
    found = {file.stem: file.stem for file in sorted((ROOT / "cases").iterdir())}
    for file in sorted((ROOT / "tests/variations").iterdir()):
        for about, table in tomllib.loads(file.read_text()).items():
            name = re.sub(r"\W+", "-", f"{file.stem} {about}")
            members = {"version": 1, "about": about} | table
            lines = (f"{key} = {toml_value(value)}\n" for key, value in members.items() if key != "expect")
            (path := scratch / f"{name}.toml").write_text("".join(lines))
            found[name] = str(path)
    return found


def observe(binary: str, case: str) -> str:
    seen = ""
    for options in ([], ["--verbose", "--format=json"]):
        ran = subprocess.run([binary, "demo", case, *options], capture_output=True, text=True, check=False)
        seen += f"exit {ran.returncode}\n{ran.stderr}{ran.stdout}"
    for pattern, placeholder in RANDOM:
        seen = re.sub(pattern, placeholder, seen)
    return seen


def record(binary: str, folder: Path) -> int:
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch, ThreadPoolExecutor(6) as pool:
        all_cases = cases(Path(scratch))
        for name, seen in zip(all_cases, pool.map(lambda case: observe(binary, case), all_cases.values()), strict=True):
            (folder / name).write_text(seen)
    return 0


def diff(old: Path, new: Path) -> int:
    names = sorted({file.name for folder in (old, new) for file in folder.iterdir()})
    differing = 0
    for name in names:
        before, after = ((folder / name).read_text() if (folder / name).exists() else "" for folder in (old, new))
        if before != after:
            differing += 1
            lines = difflib.unified_diff(before.splitlines(), after.splitlines(), name, name, n=1, lineterm="")
            print("\n".join(list(lines)[1:40]))
    print(f"{len(names) - differing} agree, {differing} differ")
    return int(differing > 0 or not names)


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["record", binary, folder]:
            sys.exit(record(binary, Path(folder)))
        case ["diff", old, new]:
            sys.exit(diff(Path(old), Path(new)))
        case _:
            sys.exit(__doc__)
