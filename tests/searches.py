"""Searches that several tests need. Each is done once, whichever test process asks first."""

import hashlib
import os
import shutil
from pathlib import Path
from tempfile import TemporaryDirectory

from filelock import FileLock

from stages.decompose import decompose
from stages.run import run
from stages.tune import tune

SHELF = "HERALD_TEST_SHELF"  # the variable that names their folder; conftest.py sets it


def solved(spec, **options):
    """The decompose.h5 of `run`, for a spec's name or its text. Tests only read its folder."""

    def search(folder):
        source = spec
        if "=" in spec:
            source = folder / "spec.toml"
            source.write_text(spec, encoding="utf-8")
        run(source, folder, **options)

    return _shelved(search, spec, options) / "decompose.h5"


def tuned(exact, **options):
    """The tune.h5 of `tune`, for a result of `solved`. Tests only read it."""
    return (
        _shelved(lambda folder: tune(exact, folder / "tune.h5", **options), exact, options)
        / "tune.h5"
    )


def copied(path, folder="run"):
    """The same file in a copy of its folder, which a test may change."""
    return Path(shutil.copytree(path.parent, folder)) / path.name


def _shelved(search, source, options):
    key = hashlib.sha256(repr((source, sorted(options.items()))).encode()).hexdigest()[:16]
    folder = Path(os.environ[SHELF], key)
    finished = folder.with_suffix(".finished")
    with FileLock(folder.with_suffix(".lock")):
        if not finished.exists():
            folder.mkdir(exist_ok=True)
            search(folder)
            finished.touch()
    return folder


def compile_kernels(part):
    """Do the smallest search that needs the kernels of one part: descent, simplify or tune."""
    with TemporaryDirectory() as folder:
        method = "direct" if part == "descent" else "fock"
        path = run("noon3", folder, method=method, runs=4, workers=1, simplify=part == "simplify")
        if part == "tune":
            decompose(tune(path, transmission=0.9, runs=2, workers=1), simplify=True)
