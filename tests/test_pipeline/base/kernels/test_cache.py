"""The kernel cache, with the small kernels of `extract` on a Fock unitary."""

import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from shell import herald

import pipeline
import stages

pytestmark = pytest.mark.slow


@pytest.fixture
def compiles():
    """Runs the command from a copy of the package, and says whether it had to compile."""
    source = Path(pipeline.__file__).parent
    shutil.copytree(source, "pipeline", ignore=shutil.ignore_patterns("__pycache__"))
    np.save("u.npy", np.eye(3))

    def command(cache="cache", **options):
        env = os.environ | {"NUMBA_CACHE_DIR": "", "XDG_CACHE_HOME": str(Path(cache).absolute())}
        result = herald("extract", "u.npy", "--modes", 2, "--photons", 2, env=env, **options)
        assert result.returncode == 0, result.stderr
        assert not list(Path("pipeline").rglob("*.nb?"))
        return "compiling" in result.stderr

    return command


def test_damaged_files_are_compiled_again(compiles):
    assert compiles()
    for suffix in ("nbi", "nbc"):
        for path in Path("cache").rglob(f"*.{suffix}"):
            path.write_bytes(b"")
        assert compiles()
    for path in Path("cache").rglob("*.nbc"):  # zeros in the machine code, which still unpickles
        content = bytearray(path.read_bytes())
        start = content.index(b"\x7fELF") + 64 if b"\x7fELF" in content else 500
        content[start : start + 512] = bytes(512)
        path.write_bytes(content)
    assert compiles()
    assert not compiles()


def test_an_edit_to_an_imported_module_is_noticed(compiles):
    compiles()
    with Path("pipeline/_base/kernels/jit.py").open("a") as file:
        file.write("# edited")
    assert compiles()


def test_without_a_place_for_the_cache(compiles):
    assert compiles("u.npy/cache")  # no folder can be made here, even by root


def test_a_full_quota_while_saving(compiles):
    Path("stages").mkdir()
    Path("stages/__init__.py").touch()
    Path("stages/__main__.py").write_text(f"""
import numba.core.caching, runpy, stages
def full(*_):
    raise OSError(122, "Disk quota exceeded")
numba.core.caching.IndexDataCacheFile._open_for_write = full
stages.__path__[:] = [{str(Path(stages.__file__).parent)!r}]
runpy.run_path(stages.__path__[0] + "/__main__.py", run_name="__main__")
""")
    assert compiles()
    assert not list(Path("cache").rglob("*.nbc"))


def test_the_same_source_in_another_place_is_not_compiled_again(compiles):
    compiles()
    Path("elsewhere").mkdir()
    shutil.copytree("pipeline", "elsewhere/pipeline", copy_function=shutil.copy)
    shutil.copy("u.npy", "elsewhere")
    assert not compiles(cwd="elsewhere")
