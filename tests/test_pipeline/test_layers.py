"""Who may import whom."""

import re
from pathlib import Path

import pytest

import pipeline

PACKAGE = Path(pipeline.__file__).parent


def imported_by(room):
    texts = (path.read_text("utf-8") for path in (PACKAGE / room).rglob("*.py"))
    return {name for text in texts for name in re.findall(r"from pipeline\.(\w+)", text)} - {room}


def test_only_the_command_line_knows_the_display():
    rooms = [path.name for path in PACKAGE.iterdir() if path.is_dir()]
    assert [room for room in rooms if "_display" in imported_by(room)] == ["_cli"]


@pytest.mark.parametrize("room", ["_model", "_storage", "_input"])
def test_files_are_read_without_a_solver(room):
    assert not imported_by(room) & {"_modes", "_fock", "_circuits", "_kernels"}
