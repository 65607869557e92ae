#!/usr/bin/env python3
"""Checks the binary against real Synapse releases, oidc-provider and proxies.

Usage: tests/stack/run.py BINARY [-k PATTERN]. It installs the servers, and needs npm, openssl and cargo.
"""

import importlib
import os
import sys
import unittest
from pathlib import Path

if __name__ == "__main__":
    os.environ["MATRIX_AUTH_CHECK"] = str(Path(sys.argv[1]).resolve())
    stack = importlib.import_module("stack")
    with stack.STACK:
        stack.start()
        unittest.main(None, argv=["run.py", "discover", "-v", "-s", str(Path(__file__).parent), *sys.argv[2:]])
