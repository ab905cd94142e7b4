"""Write a file whole, or not at all."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ...errors import InputError


@contextmanager
def replacing(path: Path, overwrite: bool) -> Iterator[Path]:
    """Yield a draft that replaces `path` only once it is whole. A folder with content is never replaced."""
    if path.is_dir() and any(path.iterdir()):
        raise InputError(f"{path}: is a folder that is not empty; choose another output")
    if path.is_file() and not overwrite:
        raise InputError(f"{path}: already exists; choose another output, or use --overwrite")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        folder = Path(tempfile.mkdtemp(prefix=".pylit-", dir=path.parent))
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
    try:
        yield folder / "draft"
        (folder / "draft").replace(path)
    finally:
        shutil.rmtree(folder)
