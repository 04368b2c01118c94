"""Running the command as a user does, and comparing what it wrote."""

import subprocess
import sys
import time

import h5py
import numpy as np
from forking import CAN_FORK, forked

from pipeline import HeraldError
from stages.report import report

HERALD = [sys.executable, "-m", "stages"]


def herald(*arguments, input="", timeout=300, **options):
    """Run the command. With any option of `subprocess.run`, it starts from nothing."""
    arguments = list(map(str, arguments))
    if CAN_FORK and not options:
        return forked(arguments, input, timeout)
    options |= {"input": input, "timeout": timeout}
    return subprocess.run([*HERALD, *arguments], capture_output=True, text=True, **options)


def started(*arguments):
    """In a process group of its own, as a shell would start it."""
    command = [*HERALD, *map(str, arguments)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen(command, text=True, start_new_session=True, **pipes)


def unwrapped(text):
    """The text on one line, wherever the terminal has broken it."""
    return " ".join(text.split())


def wait_until(condition):
    deadline = time.monotonic() + 180
    while not condition():
        assert time.monotonic() < deadline, "the awaited moment never came"
        time.sleep(0.02)


def assert_refused(result, *words):
    """Exit status 2, and one line that names the cause."""
    assert result.returncode == 2, result.stderr
    assert result.stdout == ""
    assert len(result.stderr.splitlines()) == 1, result.stderr
    assert all(word in result.stderr for word in words), result.stderr


def assert_same_runs(first, second):
    with h5py.File(first) as a, h5py.File(second) as b:
        assert set(a["runs"]) == set(b["runs"])
        for name in a["runs"]:
            np.testing.assert_array_equal(a["runs"][name], b["runs"][name], err_msg=name)


def saved_runs(checkpoint="optimize.h5.checkpoint"):
    """How many runs a search under way has committed."""
    try:
        return len(report(checkpoint)["runs"])
    except HeraldError:
        return 0
