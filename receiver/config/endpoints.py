"""Checks on ZeroMQ endpoints."""

import ipaddress
import re

from propagation.errors import InputError

_TCP = re.compile(r"tcp://(\[[0-9a-fA-F:]+\]|[\w.*-]+):(\d{1,5}|\*)")


def is_local(endpoint: str) -> bool:
    """Whether only this machine can reach it."""
    if endpoint.startswith("ipc://") and len(endpoint) > 6:
        return True
    match = _TCP.fullmatch(endpoint)
    if not match or (match[2] != "*" and int(match[2]) > 65535):
        raise InputError(f"{endpoint!r} is not an endpoint. Write it like tcp://127.0.0.1:5556 or ipc:///run/beacon.")
    try:
        return ipaddress.ip_address(match[1].strip("[]")).is_loopback
    except ValueError:
        return match[1] in ("localhost", "lo")


def check_endpoint(endpoint: str) -> str:
    is_local(endpoint)
    return endpoint
