"""Writing files so that a crash never leaves half of one."""

import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..errors import WriteError


@contextmanager
def atomic_path(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a scratch path with the same suffix; on success it replaces `path` in one step, with its permissions."""
    target = Path(os.path.realpath(path))
    scratch = target.with_name(f".{uuid.uuid4().hex[:12]}{target.suffix}")
    try:
        try:
            if target.is_file():
                # The old file may be private, so the new one is until it is whole.
                scratch.touch(0o600)
            yield scratch
            if target.is_file():
                _copy_permissions(target, scratch)
            os.replace(scratch, target)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise WriteError(f"cannot write {path}: {error.strerror or error}") from error


def _copy_permissions(old: Path, new: Path) -> None:
    """The group, owner, mode and access list, each as far as this user and this file system allow."""
    status = old.stat()
    if hasattr(os, "chown"):
        with suppress(OSError):
            os.chown(new, -1, status.st_gid)
            os.chown(new, status.st_uid, -1)
    with suppress(OSError):
        shutil.copystat(old, new)
    # `copystat` brings the old times too.
    with suppress(OSError):
        os.utime(new)


def write_text(path: str | os.PathLike[str], text: str) -> None:
    """Write UTF-8 in one step, with line ends as they are given."""
    with atomic_path(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")
