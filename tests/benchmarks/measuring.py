"""What the benchmarks share."""

import contextlib
import subprocess
import sys
import time
from pathlib import Path

import psutil

from stages.report import report

ROOT = Path(__file__).parents[2]
COMMIT = "d441918"  # the release that times are set beside


def git(*arguments):
    return subprocess.check_output(["git", "-C", ROOT, *arguments])


def earlier_source(folder):
    subprocess.run(["tar", "-x", "-C", folder], input=git("archive", COMMIT), check=True)
    return folder


def herald(*arguments, **options):
    """Run a command. Returns its wall time, and the peak memory of it and its workers in MB."""
    began, peak = time.perf_counter(), 0
    command = [sys.executable, "-m", "stages", *map(str, arguments)]
    process = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, **options)
    while process.poll() is None:
        with contextlib.suppress(psutil.Error):
            family = [process, *process.children(recursive=True)]
            peak = max(peak, sum(member.memory_info().rss for member in family))
        time.sleep(0.05)
    assert process.returncode == 0
    return time.perf_counter() - began, peak / 1e6


def hits(path):
    """How many runs are solutions with the best known P, and the seconds that the search took."""
    result = report(path)
    known = result["problem"]["best_known"]
    count = sum(o["count"] for o in result["optima"] if abs(o["probability"] - known) < 1e-9)
    return count, result["seconds"]
