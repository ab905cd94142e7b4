"""Who may write a store: one driver, which holds a lease, and the workers of its run, which hold a permit.

A worker may stand still between any check and its write, and outlive its driver. So the write itself must
fail once the permit is withdrawn. This is a fencing token (Kleppmann, Designing Data-Intensive Applications,
2017, chapter 8).
"""

import threading
import uuid
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple, cast

from ...errors import InputError, RunError
from ...lease import Lease
from ..files.s3 import S3Path
from .places import Place, beside, flush, remove_tree

_BEAT = 1.0  # seconds between changes of a lease, as on a disk


class _ObjectLease(Lease):
    """A lease whose every change is a conditional put."""

    def __init__(self, place: S3Path) -> None:
        super().__init__(cast(Any, place))
        self.place, self._changing = place, threading.Lock()

    def _replace(self, start: bytes, content: bytes) -> None:
        """Write `content` if the lease begins with `start`."""
        if (head := self.place.head()) and (self._content() or b"").startswith(start):
            self.place.write_if(head["e_tag"], content)

    def _break(self, stale: bytes) -> None:
        self._replace(stale, self._line)

    def _create(self) -> bool:
        if not (self.place.write_if(None, self._line) or self.is_held()):
            return False
        if self.place.write_if(None, self._line):
            self.place.unlink()
            raise InputError(f"{self.place}: the server ignores conditional puts, which keep two runs apart")
        threading.Thread(target=self._keep, daemon=True).start()
        return True

    def _keep(self) -> None:
        while not self._released.wait(_BEAT):
            with self._changing, suppress(RunError):
                self._replace(self._line, self._line + uuid.uuid4().hex.encode())

    def release(self) -> None:
        with self._changing, suppress(RunError):
            super().release()


def lease_of(path: Place) -> Lease:
    """Return the lease of a store, not yet acquired."""
    file = beside(path, "writer")
    if isinstance(file, S3Path):
        return _ObjectLease(file)
    file.parent.mkdir(parents=True, exist_ok=True)
    return Lease(file)


def withdraw_permits(path: Place) -> None:
    """Shut out the workers of all runs so far, from a store and from its datasets."""
    for permit in [*path.glob("status/permit.*"), *path.glob("*/status/permit.*")]:
        if isinstance(permit, S3Path):
            permit.unlink()
        else:  # renamed first, since a worker may be adding a file to it
            remove_tree(permit.rename(permit.with_name(f"permit.{uuid.uuid4().hex}")))


class Permit(NamedTuple):
    """The right of one run's workers to write one dataset. It is a folder, or an object, inside `status`."""

    path: Place
    token: str

    @property
    def _place(self) -> Place:
        return self.path / "status" / f"permit.{self.token}"

    def grant(self) -> None:
        withdraw_permits(self.path)
        if isinstance(place := self._place, S3Path):
            place.write_bytes(b"")
        else:
            place.mkdir()

    def _check(self) -> None:
        if not self._place.exists():
            raise RunError(
                f"{self.path}: a worker does not find this run's store there; it must be on a shared disk "
                "or on S3, and no other run may have taken it over"
            )

    def write(self, file: Place, content: bytes) -> None:
        """Write a whole file of the store in one step."""
        if isinstance(file, S3Path):
            self._put(file, content)
            return
        # The rename finds no draft if the permit's folder is gone.
        draft = Path(str(self._place), f"{uuid.uuid4().hex}.partial")
        try:
            draft.write_bytes(content)
            flush(draft)
            draft.replace(file)
        except FileNotFoundError:
            self._check()
            raise
        flush(file.parent)

    def _put(self, file: S3Path, content: bytes) -> None:
        """The version is read before the permit, so the put cannot replace what a later run has written."""
        while True:
            head = file.head()
            self._check()
            if file.write_if(head["e_tag"] if head else None, content):
                return
