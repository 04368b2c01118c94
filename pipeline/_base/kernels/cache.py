"""Where compiled code is kept. A cache that is damaged, full or missing only costs time.

Numba checks a cached function against its own file only, so it would miss an edit to a kernel or
a constant in another. A module's cache folder is therefore named after a digest of its text and of
all that it imports. The folder still serves when the same source is moved or installed again.
"""

import hashlib
import os
import pickle
import re
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, Self

import numba
from numba.core.caching import CompileResultCacheImpl, FunctionCache, IndexDataCacheFile

_ROOT = Path(__file__).parents[3]
_DIGEST_BYTES = hashlib.sha256().digest_size
_NAME_LENGTH = 12  # the hexadecimal digits in the name of a module's cache folder
# Only an unindented `from pipeline.x.module import name` is followed. Whatever a kernel uses from
# herald must be imported in that way, or an edit to it leaves stale code in the cache.
_IMPORT = re.compile(rb"^from (pipeline[\w.]+) import", re.MULTILINE)


class _CheckedFiles(IndexDataCacheFile):
    """Cache files that end with their digest: damaged machine code would load, and then crash."""

    def _save_data(self, name: str, data: Any) -> None:
        content = self._dump(data)
        with self._open_for_write(self._data_path(name)) as file:
            file.write(content + hashlib.sha256(content).digest())

    def _load_data(self, name: str) -> Any:
        whole = Path(self._data_path(name)).read_bytes()
        content = whole[:-_DIGEST_BYTES]
        if hashlib.sha256(content).digest() != whole[-_DIGEST_BYTES:]:
            raise ValueError(f"{name} is damaged")
        return pickle.loads(content)


@dataclass(frozen=True, slots=True)
class _Locator:
    """The place where one kernel's code is kept, with the methods that Numba asks for."""

    folder: str

    @classmethod
    def from_function(cls, function: Callable[..., Any], source_file: str) -> Self | None:
        folder = _folder(function.__module__)
        return None if folder is None else cls(folder)

    def get_cache_path(self) -> str:
        return self.folder

    def ensure_cache_path(self) -> None:
        Path(self.folder).mkdir(parents=True, exist_ok=True)

    def get_source_stamp(self) -> str:
        return Path(self.folder).name  # the digest of the source, in place of a file's time

    def get_disambiguator(self) -> str:
        return "kernel"  # no module has two kernels of one name


class _LocatedByContent(CompileResultCacheImpl):
    """Numba's way to store compiled code, in herald's own folders."""

    _locator_classes = (_Locator,)


class _ForgivingCache(FunctionCache):
    """The cache of one kernel, in which any failure only means that it is compiled again."""

    _impl_class = _LocatedByContent

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        # Numba's constructor makes a plain IndexDataCacheFile, and has no hook for another class.
        # The subclass adds no state, so that object can simply change its class.
        self._cache_file.__class__ = _CheckedFiles
        # This waits for another process that is filling the cache. It is None if there is none.
        self.wait: Callable[[], None] | None = None

    def is_empty(self) -> bool:
        """Tell whether no code has been kept."""
        try:
            return not self._cache_file._load_index()
        except Exception:  # whatever unpickling makes of an empty or torn file
            return True

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Return the kept code for these types of arguments, or None."""
        if self.wait is not None:
            self.wait()
        try:
            return super().load_overload(signature, context)
        except Exception:  # whatever unpickling makes of an empty or torn file
            with suppress(OSError):
                self.flush()  # empties the index, so that the fresh code can be saved
            return None

    def save_overload(self, signature: Any, data: Any) -> None:
        """Keep freshly compiled code, if that can be done."""
        with suppress(Exception):  # saving reads the index first, which may still be damaged
            super().save_overload(signature, data)


def attach_cache(dispatcher: Any, function: Callable[..., Any]) -> None:
    """Let a kernel keep its code, if there is a place for it."""
    with suppress(OSError, RuntimeError):  # Numba raises RuntimeError if there is no place
        dispatcher._cache = _ForgivingCache(function)


def has_empty_cache(kernel: Any) -> bool:
    """Tell whether a kernel is not yet compiled, and has a cache that another process can fill."""
    if kernel.signatures or not isinstance(kernel._cache, _ForgivingCache):
        return False
    return kernel._cache.is_empty()


@contextmanager
def compiled_elsewhere(kernel: Any, wait: Callable[[], None]) -> Iterator[None]:
    """Make a kernel call `wait` before it reads its cache, for as long as the block lasts."""
    kernel._cache.wait = wait
    try:
        yield
    finally:
        kernel._cache.wait = None


@cache
def _folder(module: str) -> str | None:
    """Make a module's cache folder in the first writable place, and return it.

    The folder is never inside the package, where pip would leave it behind. Return None if no
    place is writable, or if the module is not herald's.
    """
    sources: dict[str, bytes] = {}
    _collect_sources(module, sources)
    if not sources:  # it is not herald's, so there is no telling when it changes
        return None
    name = hashlib.sha256(b"".join(sources.values())).hexdigest()[:_NAME_LENGTH]

    places = [os.getenv("XDG_CACHE_HOME") or "~/.cache"]
    if numba.config.CACHE_DIR:
        places.insert(0, numba.config.CACHE_DIR)
    for place in places:
        with suppress(OSError, RuntimeError):  # `expanduser` raises the latter without a home
            folder = Path(place).expanduser().absolute() / "herald" / name
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()  # fails if the folder is not writable
            return str(folder)
    return None


def _collect_sources(module: str, sources: dict[str, bytes]) -> None:
    """Add the text of a module to `sources`, and in turn that of each import `_IMPORT` finds."""
    path = _ROOT.joinpath(*module.split(".")).with_suffix(".py")
    if module in sources or not path.is_file():
        return
    sources[module] = path.read_bytes()
    for imported in _IMPORT.findall(sources[module]):
        _collect_sources(imported.decode(), sources)
