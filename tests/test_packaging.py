import os
import subprocess
import sys
import sysconfig
import tomllib
from pathlib import Path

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


def test_macs():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    numba = [r for r in map(Requirement, listed) if r.name == "numba" and "0.63" not in r.specifier]
    for machine, capped in (("x86_64", True), ("arm64", False)):
        mac = {"sys_platform": "darwin", "platform_machine": machine}
        assert any(requirement.marker.evaluate(mac) for requirement in numba) == capped
    assert _ONE_THREAD["VECLIB_MAXIMUM_THREADS"] == "1"
