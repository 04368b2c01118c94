"""The `kernel` decorator: how every hot loop is compiled and cached.

Numba checks a cached function against its own file only, so it would miss an edit to a kernel
that is called from another file. The cache folder is therefore named after a digest of this whole
package.
"""

import hashlib
import os
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])


def _cache_folder() -> str | None:
    """The first writable place for compiled code, if there is one."""
    package = Path(__file__).parent
    sources = b"".join(path.read_bytes() for path in sorted(package.glob("*.py")))
    name = f"herald-{hashlib.sha256(sources).hexdigest()[:12]}"
    user_cache = os.environ.get("XDG_CACHE_HOME") or "~/.cache"
    for base in filter(None, (numba.config.CACHE_DIR, package / "__pycache__", user_cache)):
        with suppress(OSError, RuntimeError):
            folder = Path(base).expanduser() / name
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return str(folder)
    return None


_CACHE = _cache_folder()


def kernel(function: _Function) -> _Function:
    """Compile without the GIL and without Numba's runtime: a kernel cannot allocate at all."""
    return _compiled(function, entry=True)


def inlined(function: _Function) -> _Function:
    """A helper that only kernels can call, and that has no cache entry of its own."""
    return _compiled(function, entry=False)


def _compiled(function: _Function, *, entry: bool) -> _Function:
    previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, _CACHE or ""
    try:
        return numba.njit(
            function,
            cache=_CACHE is not None and entry,
            nogil=True,
            # Sums may be reordered so that they vectorise; NaN and infinity keep their meaning.
            fastmath={"reassoc", "contract", "nsz", "arcp"},
            error_model="numpy",
            # A call would bind to one copy of the callee when freshly compiled, and to another when
            # cached. The two round differently, so a seed would not give the same runs.
            forceinline=True,
            no_cpython_wrapper=not entry,
            no_cfunc_wrapper=True,
            _nrt=False,
        )
    finally:
        numba.config.CACHE_DIR = previous
