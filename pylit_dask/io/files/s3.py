"""Objects on an S3-compatible server, with those methods of `pathlib.Path` that a store needs.

Each process takes the server's address and the credentials from its own environment. Only URLs are pickled.
A server's complaint may quote a key or a token, so its text is never passed on.
"""

import errno
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import lru_cache
from typing import Any

from fsspec import AbstractFileSystem

from ...errors import InputError, RunError

SCHEME = "s3://"
# Without one of these, obstore would ask a cloud's metadata service, and wait for it where there is none.
_CREDENTIALS = (
    ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"),
    ("AWS_WEB_IDENTITY_TOKEN_FILE", "AWS_ROLE_ARN"),
    ("AWS_CONTAINER_CREDENTIALS_FULL_URI", "AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE"),
    ("AWS_CONTAINER_CREDENTIALS_RELATIVE_URI",),
    ("AWS_METADATA_ENDPOINT",),
)
_RETRIES = 7  # with growing pauses, these outlast an outage of a few seconds


@lru_cache(8)
def _client(bucket: str, environment: frozenset[tuple[str, str]]) -> Any:
    try:
        from obstore.store import S3Store
    except ImportError:
        raise RunError("S3 needs the package obstore; install pylit-dask with the extra 's3'") from None
    given = {name: value for name, value in environment if value}
    is_public = given.get("AWS_SKIP_SIGNATURE", "").lower() in ("true", "1")
    if not (is_public or any(given.keys() >= set(names) for names in _CREDENTIALS)):
        raise RunError(
            "there are no credentials; set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, here and on every "
            "worker"
        )
    is_plain = any(value.startswith("http://") for name, value in given.items() if "_ENDPOINT" in name)
    retries: Any = {"max_retries": _RETRIES}
    return S3Store(bucket, client_options={"allow_http": is_plain}, retry_config=retries)


def _cause(error: BaseException) -> str:
    text = str(error)
    if "NoSuchBucket" in text:
        return "there is no such bucket"
    if re.search(r"\b(401 Unauthorized|403 Forbidden)|ExpiredToken|InvalidToken", text):
        return "the server refuses access; check the credentials, and what they permit"
    if re.search("redirect|AuthorizationHeaderMalformed", text, re.IGNORECASE):
        return "the bucket is in another region; set AWS_REGION"
    if status := re.search(r"status code: (\d{3}[A-Za-z ]*)", text):
        return f"the server answers {status[1].strip()}"
    return "the server cannot be reached; check AWS_ENDPOINT_URL"


@dataclass(frozen=True)
class S3Path:
    bucket: str
    key: str

    @classmethod
    def parse(cls, url: str) -> "S3Path":
        bucket, *parts = url.removeprefix(SCHEME).split("/")
        if not re.fullmatch(r"[\w.-]+", bucket) or "?" in url:  # not echoed, since it may hold a password
            raise InputError("an S3 URL looks like s3://bucket/S.zarr; credentials belong in the environment")
        if not any(parts) or {".", ".."} & set(parts) or not url.isprintable():
            raise InputError(f"{url}: name a place inside the bucket, as in {SCHEME}{bucket}/S.zarr")
        return cls(bucket, "/".join(filter(None, parts)))

    def __str__(self) -> str:
        return f"{SCHEME}{self.bucket}/{self.key}"

    def __truediv__(self, name: str) -> "S3Path":
        return S3Path(self.bucket, f"{self.key}/{name}".strip("/"))

    @property
    def name(self) -> str:
        return self.key.rpartition("/")[2]

    @property
    def parent(self) -> "S3Path":
        return S3Path(self.bucket, self.key.rpartition("/")[0])

    def with_name(self, name: str) -> "S3Path":
        return self.parent / name

    def resolve(self) -> "S3Path":
        return self

    @contextmanager
    def client(self) -> Iterator[Any]:
        """Give obstore's client. A fault of the server is a RunError, never mistaken for a missing file."""
        try:
            yield _client(self.bucket, frozenset(one for one in os.environ.items() if one[0][:4] == "AWS_"))
        except RunError as error:
            raise RunError(str(error) if str(error).startswith(SCHEME) else f"{self}: {error}") from None
        except Exception as error:
            is_missing = isinstance(error, FileNotFoundError)
            if is_missing and "NoSuchBucket" not in str(error):
                raise FileNotFoundError(errno.ENOENT, "No such object", str(self)) from None
            if is_missing or "obstore" in type(error).__module__:
                raise RunError(f"{self}: {_cause(error)}") from None
            raise

    def head(self) -> dict[str, Any] | None:
        """Return the object's `size` and its version `e_tag`, or None if there is no such object."""
        with suppress(FileNotFoundError), self.client() as client:
            return dict(client.head(self.key))
        return None

    def read_bytes(self, start: int = 0, stop: int | None = None) -> bytes:
        with self.client() as client:
            if stop is None:
                return bytes(client.get(self.key).bytes())[start:]
            return bytes(client.get_range(self.key, start=start, end=stop)) if stop > start else b""

    def write_bytes(self, content: bytes) -> None:
        with self.client() as client:
            client.put(self.key, content, use_multipart=False)

    def write_if(self, version: str | None, content: bytes) -> bool:
        """Write in one atomic step, if the object still has this version; None stands for no object."""
        with self.client() as client:
            from obstore.exceptions import AlreadyExistsError, PreconditionError

            try:
                mode = {"e_tag": version} if version else "create"
                client.put(self.key, content, mode=mode, use_multipart=False)
            except (AlreadyExistsError, PreconditionError):
                return False
        return True

    def copy(self, target: "S3Path") -> None:
        with self.client() as client:
            client.copy(self.key, target.key)

    def unlink(self, missing_ok: bool = True) -> None:
        with suppress(FileNotFoundError), self.client() as client:
            client.delete(self.key)

    def files(self) -> list[str]:
        """Return the names of all objects below this place, relative to it."""
        with self.client() as client:
            keys = [one["path"] for batch in client.list(self.key) for one in batch]
        return [key.removeprefix(f"{self.key}/") for key in keys if key != self.key]

    def iterdir(self) -> list["S3Path"]:
        with self.client() as client:
            found = client.list_with_delimiter(self.key)
        keys = [*found["common_prefixes"], *(one["path"] for one in found["objects"])]
        return [S3Path(self.bucket, key) for key in keys if key != self.key]

    def glob(self, pattern: str) -> list["S3Path"]:
        """Return the objects that match; a folder is none."""
        folder, _, rest = pattern.partition("/")
        if rest and "*" not in folder:
            return (self / folder).glob(rest)
        names = [name for name in self.files() if name.count("/") == pattern.count("/")]
        return [self / name for name in names if fnmatchcase(name, pattern)]

    def is_dir(self) -> bool:
        with self.client() as client:
            return bool(next(iter(client.list(self.key, chunk_size=1)), None))

    def exists(self) -> bool:
        return self.head() is not None or self.is_dir()


def reached(url: str) -> S3Path:
    """Return the place at a URL, once the package, the credentials and the bucket have proved to be there."""
    place = S3Path.parse(url)
    try:
        place.is_dir()
    except RunError as error:
        raise InputError(str(error)) from None
    return place


class S3Files(AbstractFileSystem):
    """The same objects for readers that use fsspec. A path is a whole URL."""

    @classmethod
    def _strip_protocol(cls, path: str) -> str:
        return path

    def cat_file(self, path: str, start: int | None = None, end: int | None = None, **_: Any) -> bytes:
        return S3Path.parse(path).read_bytes(start or 0, end)

    def info(self, path: str, **_: Any) -> dict[str, Any]:
        if head := S3Path.parse(path).head():
            return {"name": path, "type": "file", "size": head["size"]}
        if S3Path.parse(path).is_dir():
            return {"name": path, "type": "directory", "size": 0}
        raise FileNotFoundError(path)

    def ls(self, path: str, detail: bool = True, **_: Any) -> list[Any]:
        parts = [name.partition("/") for name in S3Path.parse(path).files()]
        kinds = {f"{path}/{name}": "directory" if rest else "file" for name, _, rest in parts}
        return [{"name": name, "type": kind} for name, kind in kinds.items()] if detail else list(kinds)
