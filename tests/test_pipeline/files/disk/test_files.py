import fcntl
import os
import resource
import shutil
from pathlib import Path

import pytest
from shell import assert_refused, assert_same_runs, herald

from pipeline import HeraldError
from pipeline._files.disk.writing import default_folder, locked, replacing, write_bytes
from stages.extract import extract
from stages.optimize import optimize


def files_of_at_most(size):
    """To the writer, this is a full disk."""
    return lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))


def test_a_failed_write_leaves_the_older_file_and_nothing_else():
    def fail_midway():
        with replacing(Path("file")) as file:
            file.write(b"new")
            raise KeyboardInterrupt

    Path("file").write_text("old")
    with pytest.raises(KeyboardInterrupt):
        fail_midway()
    assert {path.name: path.read_text() for path in Path().iterdir()} == {"file": "old"}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("stage", "source"), [("init", "basis"), ("extract", "optimize"), ("decompose", "extract")]
)
@pytest.mark.parametrize("size", [1000, 60_000])
def test_a_full_disk_is_one_line_and_harms_nothing(stage, source, size, bell6):
    Path("out.h5").write_text("old")
    result = herald(
        stage, bell6 / f"{source}.h5", "-o", "out.h5", preexec_fn=files_of_at_most(size)
    )
    assert result.returncode == 2
    assert result.stderr.splitlines()[-1] == "herald: out.h5: cannot be written: file too large"
    assert "Traceback" not in result.stderr
    assert {path.name: path.read_text() for path in Path().iterdir()} == {"out.h5": "old"}


@pytest.mark.slow
def test_a_search_that_fills_the_disk_can_be_resumed(starts):
    source = starts("bell6", "direct", 2000)
    whole = optimize(source, "whole.h5")
    result = herald("optimize", source, preexec_fn=files_of_at_most(500_000))
    assert result.returncode == 2
    assert "Traceback" not in result.stderr
    assert not Path("optimize.h5").exists()
    assert_same_runs(optimize(source, resume=True), whole)


def test_a_stage_never_overwrites_its_input(bell6):
    source = Path(shutil.copy(bell6 / "optimize.h5", "extract.h5"))
    Path("link.h5").symlink_to(source)
    for destination in (None, "link.h5", "./extract.h5"):
        with pytest.raises(HeraldError, match="own input"):
            extract(source, destination)
    assert source.read_bytes() == (bell6 / "optimize.h5").read_bytes()


def test_a_second_writer_is_turned_away():
    with locked(Path("basis.h5")):
        assert_refused(herald("basis", "bell6", "-o", "basis.h5"), "another herald command")
    assert herald("basis", "bell6", "-o", "basis.h5").returncode == 0


@pytest.mark.parametrize("name", ["../../up", "/etc", "..", ""])
def test_a_name_cannot_lead_out_of_outputs(name):
    assert default_folder(name).resolve().parent == Path("outputs").resolve()


def test_another_users_lock_is_neither_passed_nor_deleted(monkeypatch):
    lock, system_open = Path(".file.lock").absolute(), os.open

    def as_another_user(path, flags, *rest, **options):
        if Path(path) == lock and flags & os.O_RDWR and lock.exists() and lock.read_text():
            raise PermissionError(13, "Permission denied")
        return system_open(path, flags, *rest, **options)

    lock.write_text("theirs")
    monkeypatch.setattr(os, "open", as_another_user)
    with lock.open() as held:
        fcntl.flock(held, fcntl.LOCK_EX)
        with pytest.raises(HeraldError, match="another herald command"):
            write_bytes(Path("file"), b"ours")
        assert [path.name for path in Path().iterdir()] == [lock.name]
    write_bytes(Path("file"), b"ours")  # their job has been killed
    assert [path.name for path in Path().iterdir()] == ["file"]


def test_any_user_can_try_a_lock():
    with locked(Path("file")):
        assert Path(".file.lock").stat().st_mode & 0o666 == 0o666
