#!/usr/bin/env python3
"""Runs a built-in workload on a Turnstile VM over TCP, as docs/protocol.md describes.

host-cli up --listen 7000 --token-file token
examples/client.py 127.0.0.1:7000 token prioritylock children=3
"""

import io
import secrets
import socket
import sys
import time
import zlib
from pathlib import Path
from typing import Any

# A layout is a string with a letter for each field: b is a byte, u a uint, i an int and s bytes or
# a string. A capital letter is one of these enums or lists.
ENUMS = {
    "W": ["u", "", "u", "u", "u", "u", "u", "", ""],  # Wait
    "K": ["", "", "", "", "", "", "u", "", "u", "u", "", "", ""],  # LockKind
    "F": ["u", "u", "u", "", "", "", "", "b"],  # Fault
    "R": ["", "u", "", "", "", "s", "s", ""],  # Refusal
    "D": ["bb", "bb", "", "b", "u", "", "", "", ""],  # Deed
    "O": ["", "u"],  # an optional uint
    "H": ["", "uu"],  # an optional hash
    "E": [  # the kind of an event, five to a line
        *("b", "ub", "", "uiiu", "i"),
        *("W", "uu", "ubb", "u", "i"),
        *("", "uKs", "s", "siu", "sus"),
        *("FuA", "uuu", "uu", "uuuu", "uuuub"),
        *("", "Cu", "ss", "suuuuuuuu", "uu"),
        *("u", "u", "u", "uuu", "uDu"),
        *("s", "u", "uu", "HPuu", "ubu"),
        *("ubu", "usOA", "siiu", "i", "Nu"),
    ],
}
LISTS = {"A": "u", "C": "P", "P": "uu", "N": "Q", "Q": "su"}
HELLO, CLAIM, START, PULL = 0, 5, 7, 8
REFUSED, PANICKED = 2, 8
BUSY = 2
OUTPUT, COUNTERS, ENDED = 12, 21, 24


def uint(number: int) -> bytes:
    if number < 0x80:
        return bytes([number])
    return bytes([number & 0x7F | 0x80]) + uint(number >> 7)


def blob(data: bytes) -> bytes:
    return uint(len(data)) + data


def read(source: io.BytesIO, layout: str) -> list[Any]:
    return [read_field(source, letter) for letter in layout]


def read_field(source: io.BytesIO, letter: str) -> Any:
    byte = source.read(1)[0]
    if letter == "b":
        return byte
    number: int = byte if byte < 0x80 else byte & 0x7F | read_field(source, "u") << 7
    if letter == "i":
        return ~(number >> 1) if number & 1 else number >> 1
    if letter == "s":
        return source.read(number)
    if letter in ENUMS:
        return [number, *read(source, ENUMS[letter][number])]
    if letter in LISTS:
        return [read(source, LISTS[letter]) for _ in range(number)]
    return number


def frame(message: bytes) -> bytes:
    out = b""
    for piece in (message + zlib.crc32(message).to_bytes(4, "little")).split(b"\0"):
        while len(piece) >= 254:
            out, piece = out + b"\xff" + piece[:254], piece[254:]
        out += bytes([len(piece) + 1]) + piece
    return out + b"\0"


def unframe(data: bytes) -> bytes:
    out, at = bytearray(), 0
    while at < len(data):
        code = data[at]
        out += data[at + 1 : at + code]
        at += code
        if code != 0xFF and at < len(data):
            out.append(0)
    if zlib.crc32(out[:-4]).to_bytes(4, "little") != out[-4:]:
        raise ConnectionError("a frame is damaged")
    return bytes(out[:-4])


class Client:
    """A connection on which one request at a time is asked."""

    def __init__(self, address: str, token: bytes) -> None:
        host, port = address.rsplit(":", 1)
        self.socket = socket.create_connection((host, int(port)), timeout=60)
        self.unread = b""
        self.id = 0
        self.ask(HELLO, uint(1) + blob(token))

    def ask(self, request: int, fields: bytes = b"") -> io.BytesIO:
        """Returns the fields of the reply, after waiting its turn if the VM is busy."""
        while True:
            self.id += 1
            self.socket.sendall(frame(uint(0) + uint(self.id) + uint(request) + fields))
            reply = io.BytesIO(self.receive())
            _session, _id, kind = read(reply, "uuu")
            if kind == PANICKED:
                raise ConnectionError(f"kernel panic at {read_field(reply, 's')!r}")
            if kind != REFUSED:
                return reply
            refusal = read_field(reply, "R")
            if refusal != [BUSY]:
                raise ConnectionError(f"refusal {refusal}")
            time.sleep(0.1)

    def receive(self) -> bytes:
        while b"\0" not in self.unread.lstrip(b"\0"):
            more = self.socket.recv(1 << 16)
            if not more:
                raise ConnectionError("the VM hung up; is the token right?")
            self.unread += more
        data, self.unread = self.unread.lstrip(b"\0").split(b"\0", 1)
        return unframe(data)


def run(client: Client, args: list[str]) -> bool:
    """Prints the workload's output, and returns whether it came to its own end."""
    builtin, skip_clock, no_ticks, parallel = uint(0), uint(0), b"\0", b"\0"
    argv = uint(len(args)) + b"".join(blob(arg.encode()) for arg in args)
    seed, limits = uint(secrets.randbits(64)), uint(4_000_000) + uint(8 << 20)
    client.ask(CLAIM)
    client.ask(START, builtin + argv + skip_clock + no_ticks + seed + parallel + limits)
    batch = 0
    while True:
        _batch, _last, data = read(client.ask(PULL, uint(batch)), "ubs")
        events = io.BytesIO(data)
        while events.tell() < len(data):
            _time, _cpu, _pid, (kind, *fields) = read(events, "ubuE")
            if kind == OUTPUT:
                sys.stdout.buffer.write(fields[0])
            elif kind == COUNTERS:
                print(f"{fields[1]} syscalls", file=sys.stderr)
            elif kind == ENDED:
                return bool(fields[0] == 0)
        batch += 1


def main() -> int:
    if len(sys.argv) < 4:
        print(__doc__, file=sys.stderr)
        return 2
    address, token_file, *args = sys.argv[1:]
    try:
        client = Client(address, Path(token_file).read_bytes().strip())
        return 0 if run(client, args) else 1
    except OSError as error:
        print(f"error: {error}", file=sys.stderr)
        return 3


if __name__ == "__main__":
    sys.exit(main())
