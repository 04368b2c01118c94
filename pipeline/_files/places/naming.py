"""The name of an artifact for which -o gives none.

A stage that runs again on the same input replaces its own result. Any other result keeps its file,
and the new one gets another name.
"""

import itertools
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from pipeline._base.progress import Note
from pipeline._base.wording import one_line
from pipeline._files.artifacts.marks import checkpoint_path
from pipeline._files.disk.writing import destination_for, keep_copy, refuse_overwrite
from pipeline._files.places.stamps import Effort, Stamp, stamp_of
from pipeline._model.header import CHAIN, Header, Stage

Destination = str | Path | None  # as the user gave it

_USUAL_INPUTS = {stage.file_name for stage in CHAIN}
_STAGE_ENDING = re.compile(rf"[-_.]({'|'.join(CHAIN)})$")  # as in a-extract.h5
_LESSER_CIRCUITS = {Effort.MESH: "mesh", Effort.SIMPLIFIED: "simplified"}


def from_source(header: Header, source: Path) -> Header:
    """Return the header with the name of its input, unless that is one of the usual five."""
    if source.name in _USUAL_INPUTS:
        return header
    return replace(header, source=one_line(source.name))


def place_for(
    source: Path, destination: Destination, new: Stamp, note: Note, *, resume: bool = False
) -> Path:
    """Return where a stage writes: where -o says, or else under the first name that harms none.

    With `resume`, that is where its search lies. Resuming has its own guard against another's.
    """
    usual = destination_for(source, destination, new.header.stage.file_name)
    if names_a_file(destination, usual):
        return usual
    obstacle = _obstacle(usual, new)
    place = _other_place(usual, source, new) if obstacle else usual
    if resume:
        return place if _is_taken(place) else usual
    if obstacle:
        note(f"{usual} {obstacle}, so it stays; writing {place.name}")
    if new.header.stage is not Stage.INIT:  # starts cost nothing to draw again
        note_replacing(place, new, note)
    return place


def note_replacing(path: Path, new: Stamp, note: Note) -> None:
    """Say so if the file at `path` holds the result of another search, which is about to go."""
    there = stamp_of(path) if path.is_file() else None
    if there and not there.agrees_with(new):
        note(f"replacing {path}, which is from an earlier search for {there.header.name}")


def keep_better_circuit(path: Path, new: Stamp, note: Note) -> None:
    """Keep a copy of a circuit that `run` must replace, if it is not one that `run` makes again."""
    obstacle = _obstacle(path, new) if path.is_file() else None
    if obstacle:
        note(f"{path} {obstacle}; it is kept as {keep_copy(path, 'old')}")


def names_a_file(destination: Destination, path: Path) -> bool:
    """Tell whether the user chose this very file, and not just its folder."""
    return destination is not None and path == Path(destination)


def prefix_of(source: Path) -> str:
    """Return what a result's name takes from that of its input: `a`, for a.h5 or a-extract.h5."""
    return _STAGE_ENDING.sub("", source.stem)


def other_names(usual: Path, prefix: str, source: Path) -> Iterator[Path]:
    """Yield names beside the usual one, the plainest first. They never run out."""
    yield usual.with_name(f"{prefix}-{usual.name}")
    yield usual.with_name(f"{source.name}-{usual.name}")
    for number in itertools.count(2):
        yield usual.with_name(f"{prefix}-{number}-{usual.name}")


def _other_place(usual: Path, source: Path, new: Stamp) -> Path:
    """Return the first other name that is free, or has an earlier result of the same input."""
    prefix = prefix_of(source)
    there = stamp_of(usual)
    if there and _has_more_effort(there, new):
        prefix = _LESSER_CIRCUITS[new.effort]
    place = next(name for name in other_names(usual, prefix, source) if not _obstacle(name, new))
    refuse_overwrite(source, place)
    return place


def _is_taken(place: Path) -> bool:
    return place.exists() or checkpoint_path(place).exists()


def _obstacle(place: Path, new: Stamp) -> str | None:
    """Say why the file at `place` must not be replaced by the new result, if it must not."""
    if not _is_taken(place):
        return None
    there = stamp_of(place)
    if there is None:  # running the folder's own stage again is how a damaged file is mended
        return None if new.origin is None else "holds something else"
    if _has_more_effort(there, new):
        return (
            "holds a circuit in closed form"
            if there.effort is Effort.CLOSED_FORM
            else "holds a simplified circuit"
        )
    if not _has_the_same_input(there, new):
        return f"comes from {there.origin}" if there.origin else "comes from another input"
    return None


def _has_more_effort(there: Stamp, new: Stamp) -> bool:
    return there.effort > new.effort and _has_the_same_input(there, new) and there.agrees_with(new)


def _has_the_same_input(there: Stamp, new: Stamp) -> bool:
    """Tell whether two results come from one file, or from copies of one."""
    if there.origin == new.origin:
        return True
    if new.origin and there.is_of_a_matrix and there.header.history.matrix is None:
        return there.origin == Path(new.origin).stem  # it knows its file only by its own name
    is_search = new.header.history.init is not None
    same_history = replace(there.header.history, decompose=None) == replace(
        new.header.history, decompose=None
    )
    return is_search and same_history and there.agrees_with(new)
