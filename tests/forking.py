"""The command in a process of its own, without the second that its imports take.

One server imports herald, and each command is a fork of it: it has its own streams, signals and
exit status, and shares nothing with any other.
"""

import multiprocessing
import os
import subprocess
import sys
from contextlib import chdir
from functools import cache
from multiprocessing import forkserver
from pathlib import Path
from tempfile import TemporaryDirectory

from stages.__main__ import main

CAN_FORK = sys.platform == "linux"


def forked(arguments, text_in, timeout):
    """Run the command, and return what `subprocess.run` would."""
    context = _server()
    with TemporaryDirectory() as folder:
        streams = [Path(folder, name) for name in ("stdin", "stdout", "stderr")]
        streams[0].write_text(text_in)
        process = context.Process(target=_command, args=(arguments, streams, dict(os.environ)))
        process.start()
        process.join(timeout)
        if process.is_alive():
            process.kill()
            raise subprocess.TimeoutExpired(arguments, timeout)
        stdout, stderr = (stream.read_text() for stream in streams[1:])
    return subprocess.CompletedProcess(arguments, process.exitcode, stdout, stderr)


@cache
def _server():
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["preloaded"])
    with chdir(Path(__file__).parent):  # the server finds modules where it is started
        forkserver.ensure_running()
    return context


def _command(arguments, streams, environment):
    os.environ.clear()
    os.environ.update(environment)
    for number, stream in enumerate(streams):
        os.dup2(os.open(stream, os.O_RDWR | os.O_CREAT), number)
    sys.stdin = os.fdopen(0)
    sys.stdout = os.fdopen(1, "w", closefd=False)
    sys.stderr = os.fdopen(2, "w", errors="backslashreplace", closefd=False)
    sys.argv = ["herald", *arguments]
    main()
