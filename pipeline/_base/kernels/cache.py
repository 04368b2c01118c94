"""Where compiled code is kept. A cache that is damaged, full or missing only costs time.

Numba checks a cached function against its own file only, so it would miss an edit to a kernel or
a constant in another. A module's cache folder is therefore named after all that it imports.
"""

import hashlib
import os
import pickle
import re
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile

_ROOT = Path(__file__).parents[3]


class _CheckedFiles(IndexDataCacheFile):
    """Damaged machine code would unpickle, and then crash. So each file ends with its digest."""

    def _save_data(self, name: str, data: Any) -> None:
        content = self._dump(data)
        with self._open_for_write(self._data_path(name)) as file:
            file.write(content + hashlib.sha256(content).digest())

    def _load_data(self, name: str) -> Any:
        whole, size = Path(self._data_path(name)).read_bytes(), hashlib.sha256().digest_size
        if hashlib.sha256(whole[:-size]).digest() != whole[-size:]:
            raise ValueError(f"{name} is damaged")
        return pickle.loads(whole[:-size])


class _ForgivingCache(FunctionCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file.__class__ = _CheckedFiles

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # whatever unpickling makes of an empty or torn file
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, data: Any) -> None:
        with suppress(Exception):  # saving reads the index first, which may still be damaged
            super().save_overload(signature, data)


def attach_cache(dispatcher: Any, function: Callable[..., Any]) -> None:
    """Let a dispatcher keep its code, if there is a place for it."""
    if (folder := _folder(function.__module__)) is None:
        return
    previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, folder
    try:
        with suppress(OSError, RuntimeError):
            found = _ForgivingCache(function)
            if found.cache_path.startswith(folder):  # or Numba has fallen back on __pycache__
                dispatcher._cache = found
    finally:
        numba.config.CACHE_DIR = previous


@cache
def _folder(module: str) -> str | None:
    """The first writable place. It is never inside the package, where pip would leave it behind."""
    sources: dict[str, bytes] = {}
    _collect(module, sources)
    name = hashlib.sha256(b"".join(sources.values())).hexdigest()[:12]
    for base in filter(None, (numba.config.CACHE_DIR, os.getenv("XDG_CACHE_HOME") or "~/.cache")):
        with suppress(OSError, RuntimeError):
            folder = Path(base).expanduser().absolute() / "herald" / name
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return str(folder)
    return None


def _collect(module: str, sources: dict[str, bytes]) -> None:
    path = _ROOT.joinpath(*module.split(".")).with_suffix(".py")
    if module not in sources and path.is_file():
        sources[module] = path.read_bytes()
        for imported in re.findall(rb"(?m)^from (pipeline[\w.]+) import", sources[module]):
            _collect(imported.decode(), sources)
