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
_LISTENING = "0A"  # a state in /proc/net/tcp
_ELSEWHERE = -1  # stands for the port of a caller at another address
_KNOCK_SECONDS = 0.02


def shut(port: int) -> bool:
    """Keep out all but this process's own connections. False where the system has no way to."""
    if sys.platform != "linux":
        return False
    try:
        for candidate in _our_sockets():
            if _listens_on(candidate, port):
                _drop_all_packets(candidate)
        # The port's other ends, whether the server has accepted them yet or not.
        callers = set(_callers(port))
        ours = {our_socket.getsockname()[1] for our_socket in _our_sockets()}
    except OSError:
        return False
    if callers - ours:
        raise InputError(
            "another process connected to the embedded engine as it started, so no data was read. Try again, "
            "or use --engine spark."
        )
    with suppress(OSError), socket.create_connection(("127.0.0.1", port), timeout=_KNOCK_SECONDS):
        return False  # some sandboxes accept the filter, and ignore it
    return True


def _listens_on(candidate: socket.socket, port: int) -> bool:
    if candidate.getsockname()[1] != port:
        return False
    return bool(candidate.getsockopt(socket.SOL_SOCKET, socket.SO_ACCEPTCONN))


def _drop_all_packets(listener: socket.socket) -> None:
    """Attach a packet filter of one instruction: keep no bytes. Connections made before are not touched."""
    instruction = ctypes.create_string_buffer(struct.pack("HBBI", _RETURN, 0, 0, 0))  # a struct sock_filter
    program = struct.pack("HP", 1, ctypes.addressof(instruction))  # a struct sock_fprog
    listener.setsockopt(socket.SOL_SOCKET, _SO_ATTACH_FILTER, program)


def _our_sockets() -> Iterator[socket.socket]:
    """This process's TCP sockets. Each is a copy, which is closed when the next is asked for."""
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
    """The ports of the connections to this one, and `_ELSEWHERE` for any from another address than ours."""
    loopback = f"{int.from_bytes(socket.inet_aton('127.0.0.1'), sys.byteorder):08X}"
    for line in Path("/proc/self/net/tcp").read_text().splitlines()[1:]:
        _, local_end, remote_end, state, *_ = line.split()
        if local_end == f"{loopback}:{port:04X}" and state != _LISTENING:
            address, _, caller = remote_end.partition(":")
            yield int(caller, 16) if address == loopback else _ELSEWHERE
