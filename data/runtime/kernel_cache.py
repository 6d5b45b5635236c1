"""Numba's disk cache, changed so that a file which is damaged or cannot be written only costs a compilation.

Numba has no public hook for this. tests/data/runtime/test_kernel_cache.py fails if a release changes these methods.
"""

import io
import os
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache, IndexDataCacheFile

# Each file ends in this mark and a checksum, which pickle does not read. Damaged machine code would still unpickle.
MARK = b"crc32"


def _seal(content: bytes) -> bytes:
    return MARK + zlib.crc32(content).to_bytes(4)


def _check_seal(path: str) -> None:
    """A file without the mark is Numba's own, or is cut short and will not unpickle."""
    stored, length = Path(path).read_bytes(), len(_seal(b""))
    content, seal = stored[:-length], stored[-length:]
    if seal.startswith(MARK) and seal != _seal(content):
        raise ValueError(f"{path} is damaged")


class _SealedFiles(IndexDataCacheFile):
    def save(self, key: Any, data: Any) -> None:
        try:
            super().save(key, data)
        except OSError:
            # The index is written first, and could now point to the code of an older source.
            os.unlink(self._index_path)

    def _load_index(self) -> Any:
        # Saving reads the index too, and so replaces a damaged one.
        with suppress(Exception):
            _check_seal(self._index_path)
            return super()._load_index()
        return {}

    def _load_data(self, name: str) -> Any:
        _check_seal(self._data_path(name))
        return super()._load_data(name)

    @contextmanager
    def _open_for_write(self, filepath: str) -> Iterator[io.BytesIO]:
        yield (buffer := io.BytesIO())
        with super()._open_for_write(filepath) as file:
            file.write(buffer.getvalue() + _seal(buffer.getvalue()))


class KernelCache(FunctionCache):
    """The compiled forms of one kernel."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file.__class__ = _SealedFiles

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """The kernel compiled for these argument types, or None if it must be compiled."""
        # Unpickling damaged bytes can raise anything.
        with suppress(Exception):
            return super().load_overload(sig, target_context)
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        """Keep a compiled kernel for later processes, if the disk allows."""
        with suppress(OSError):
            super().save_overload(sig, data)
