"""Telling a file that `generate` wrote from the user's own, by a hidden record of its hash beside it."""

import hashlib
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from ...data.errors import InputError
from ...data.runtime.files import atomic_path, write_text


@contextmanager
def generated_files(paths: Sequence[Path], force: bool) -> Iterator[list[Path]]:
    """Yield a scratch path for each path. All are replaced, or none if that would lose what was not generated."""
    with ExitStack() as stack:
        scratches = [stack.enter_context(atomic_path(path)) for path in paths]
        yield scratches
        digests = dict(zip(paths, map(_digest, scratches), strict=True))
        for path, digest in digests.items():
            if not (force or _replaceable(path, digest)):
                raise InputError(f"{path} exists, and `generate` did not write what it holds; --force replaces it")
    for path, digest in digests.items():
        # Without its record, the file is only the better protected.
        with suppress(InputError):
            write_text(_record(path), digest)


def _replaceable(path: Path, new_digest: str) -> bool:
    if not (path.exists() and path.stat().st_size):
        return True
    recorded = _record(path).read_text(errors="replace") if _record(path).is_file() else None
    return _digest(path) in (new_digest, recorded)


def _record(path: Path) -> Path:
    return path.with_name(f".{path.name}.generated")


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
