import os
import subprocess
import sys
import sysconfig
import tomllib
from pathlib import Path

import numba
import pytest
from packaging.requirements import Requirement

import pipeline
from pipeline._workflows.running.pools import _ONE_THREAD

ROOT = Path(__file__).parents[1]


def test_a_folder_left_in_site_packages_does_not_hide_the_package():
    if Path(pipeline.__file__).is_relative_to(sysconfig.get_path("purelib")):
        pytest.skip("only an editable install can be hidden")
    Path("site/pipeline/_base/kernels/__pycache__/herald-0123").mkdir(parents=True)
    code = "from pipeline import HeraldError; import pipeline._base.kernels as k; print(k.__file__)"
    env = os.environ | {"PYTHONPATH": "site"}
    found = subprocess.check_output([sys.executable, "-c", code], env=env, text=True)
    assert Path(found.strip()).is_relative_to(ROOT)


def allows(package, version, machine="x86_64", system="linux"):
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    platform = {"sys_platform": system, "platform_machine": machine}
    return all(
        version in requirement.specifier
        for requirement in map(Requirement, listed)
        if requirement.name == package
        and (requirement.marker is None or requirement.marker.evaluate(platform))
    )


def test_macs():
    assert not allows("numba", "0.63", "x86_64", "darwin")
    assert allows("numba", "0.63", "arm64", "darwin")
    assert _ONE_THREAD["VECLIB_MAXIMUM_THREADS"] == "1"


def test_numba_is_capped_since_its_private_parts_are_used():
    assert allows("numba", numba.__version__)
    assert not allows("numba", "0.69")


def test_filelock_has_leases_that_one_command_alone_can_hold():
    assert not allows("filelock", "4.2.0")
    assert not allows("filelock", "4.2.12")
