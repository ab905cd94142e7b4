"""A lock that needs nothing of a file system but to create a file exclusively.

`flock` is missing on some parallel file systems, and local to a node on others. A lease is a file that names
its holder, who keeps changing it. It is stale once that process is gone from this machine, or, for another
machine, once it has stood still for a while. No clocks are compared.
"""

import json
import os
import socket
import threading
import time
import uuid
from contextlib import suppress
from pathlib import Path

import psutil

_BEAT = 1.0  # seconds between changes
STALE = 12.0  # seconds without one: a busy holder or a slow server misses a few
_LOOK = 0.1  # seconds between looks at another's lease


def _machine() -> str:
    """Containers may share a name, but not their process numbers."""
    with suppress(OSError):
        return f"{socket.gethostname()} {os.readlink('/proc/self/ns/pid')}"
    return socket.gethostname()


def _started(pid: int) -> float | None:
    """Tells a process from an earlier one of the same number. None if it has ended."""
    try:
        process = psutil.Process(pid)
        return (
            None if process.status() == psutil.STATUS_ZOMBIE else process.create_time() - psutil.boot_time()
        )
    except psutil.NoSuchProcess:
        return None


def _is_alive(content: bytes) -> bool | None:
    """None where this machine cannot tell."""
    with suppress(ValueError, KeyError, TypeError, psutil.Error):
        holder = json.loads(content.partition(b"\n")[0])
        if holder["machine"] == _machine():
            started = _started(holder["pid"])
            return started is not None and abs(started - holder["started"]) < 2
    return None


class Lease:
    def __init__(self, path: Path) -> None:
        self.path, self._released = path, threading.Event()
        holder = {"machine": _machine(), "pid": os.getpid(), "started": _started(os.getpid())}
        self._line = json.dumps(holder | {"token": uuid.uuid4().hex}).encode() + b"\n"

    def _content(self) -> bytes | None:
        try:
            return self.path.read_bytes()
        except FileNotFoundError:
            return None

    def is_held(self) -> bool:
        """False after another process took it for stale."""
        return (self._content() or b"").startswith(self._line)

    def _create(self) -> bool:
        try:
            descriptor = os.open(self.path, os.O_CREAT | os.O_EXCL | os.O_WRONLY, 0o666)
        except FileExistsError:
            return False
        try:
            os.write(descriptor, self._line)
        except OSError:
            os.close(descriptor)
            self.path.unlink()
            raise
        threading.Thread(target=self._beat, args=(descriptor,), daemon=True).start()
        return True

    def _beat(self, descriptor: int) -> None:
        beats = 0
        while not self._released.wait(_BEAT if beats else 0):
            beats += 1
            with suppress(OSError):
                os.pwrite(descriptor, b"%12d" % beats, len(self._line))
                os.fsync(descriptor)
        os.close(descriptor)

    def _break(self, stale: bytes) -> None:
        """Of several who try at once, one renames the stale file.

        Whoever catches a fresh one puts it back.
        """
        aside = self.path.with_name(f"{self.path.name}.{uuid.uuid4().hex}")
        with suppress(FileNotFoundError):
            if self._content() == stale:
                self.path.rename(aside)
                if aside.read_bytes() == stale or self.path.exists():
                    aside.unlink()
                else:
                    aside.rename(self.path)

    def acquire(self, wait: bool) -> bool:
        """False if a living process holds it, unless that is waited for."""
        seen, since = None, time.monotonic()
        while not self._create():
            if (content := self._content()) is None:
                continue
            alive = _is_alive(content)
            if not wait and (alive or (alive is None and seen and content != seen)):
                return False
            if content != seen:
                seen, since = content, time.monotonic()
            if alive is False or (alive is None and time.monotonic() - since > STALE):
                self._break(content)
                seen = None
            else:
                time.sleep(_LOOK)
        return True

    def release(self) -> None:
        self._released.set()
        with suppress(OSError):
            if self.is_held():
                self.path.unlink()
