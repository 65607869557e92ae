"""Runs testmatrix with every name that it asks for sent to one loopback port.

Usage: python peer.py PORT SERVER_NAME
"""

import importlib
import socket
import sys
from typing import Any

PORT = int(sys.argv.pop(1))
real_getaddrinfo = socket.getaddrinfo


def to_loopback(*_arguments: Any, **_options: Any) -> Any:
    return real_getaddrinfo("127.0.0.1", PORT, type=socket.SOCK_STREAM)


socket.getaddrinfo = to_loopback
importlib.import_module("test_matrix").main()
