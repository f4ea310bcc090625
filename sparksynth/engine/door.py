"""Shutting the embedded engine's port. It has no authentication, and whoever reaches it runs code as the user."""

import ctypes
import os
import socket
import struct
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from sparksynth.errors import InputError

_SO_ATTACH_FILTER = 26
_RETURN = 0x06  # in a packet filter: keep this many bytes
_LISTENING = "0A"


def shut(port: int) -> bool:
    """Keep out all but this process's own connections. False where the system has no way to."""
    if sys.platform != "linux":
        return False
    try:
        for listener in _own_sockets():
            if listener.getsockname()[1] == port and listener.getsockopt(socket.SOL_SOCKET, socket.SO_ACCEPTCONN):
                drop_all = ctypes.create_string_buffer(struct.pack("HBBI", _RETURN, 0, 0, 0))
                program = struct.pack("HP", 1, ctypes.addressof(drop_all))
                listener.setsockopt(socket.SOL_SOCKET, _SO_ATTACH_FILTER, program)
        # The port's other ends, whether the server has accepted them yet or not.
        callers = set(_callers(port))
        ours = {own.getsockname()[1] for own in _own_sockets()}
    except OSError:
        return False
    if callers - ours:
        raise InputError(
            "another process connected to the embedded engine as it started, so no data was read. Try again, "
            "or use --engine spark."
        )
    with suppress(OSError), socket.create_connection(("127.0.0.1", port), timeout=0.02):
        return False  # some sandboxes accept the filter, and ignore it
    return True


def _own_sockets() -> Iterator[socket.socket]:
    for name in os.listdir("/proc/self/fd"):
        try:
            if not os.readlink(f"/proc/self/fd/{name}").startswith("socket:"):
                continue
            copy = socket.socket(fileno=os.dup(int(name)))
        except OSError:  # closed meanwhile
            continue
        with copy:
            if copy.family in (socket.AF_INET, socket.AF_INET6) and copy.type == socket.SOCK_STREAM:
                yield copy


def _callers(port: int) -> Iterator[int]:
    """The ports of the connections to this one, and -1 for any that comes from another address than ours."""
    loopback = f"{int.from_bytes(socket.inet_aton('127.0.0.1'), sys.byteorder):08X}"
    for line in Path("/proc/self/net/tcp").read_text().splitlines()[1:]:
        _, here, there, state, *_ = line.split()
        if here == f"{loopback}:{port:04X}" and state != _LISTENING:
            address, _, caller = there.partition(":")
            yield int(caller, 16) if address == loopback else -1
