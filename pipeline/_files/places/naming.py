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
# The prefix of a circuit's name, where one with more effort has the usual name.
_PREFIX_BY_EFFORT = {Effort.MESH: "mesh", Effort.SIMPLIFIED: "simplified"}


def from_source(header: Header, source: Path) -> Header:
    """Return the header with the name of its input, unless it is a usual one like init.h5."""
    if source.name in _USUAL_INPUTS:
        return header
    return replace(header, source=one_line(source.name))


def place_for(
    source: Path, destination: Destination, new: Stamp, note: Note, *, resume: bool = False
) -> Path:
    """Return where a stage writes: where -o says, or else under the first name that harms none.

    With `resume`, another name than the usual one is taken only if a file or a checkpoint has it
    already. Resuming itself refuses to go on from the runs of another search.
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
    existing = stamp_of(path) if path.is_file() else None
    if existing and not existing.agrees_with(new):
        note(f"replacing {path}, which is from an earlier search for {existing.header.name}")


def keep_better_circuit(path: Path, new: Stamp, note: Note) -> None:
    """Keep a copy of a circuit that `run` must replace, if it is not one that `run` makes again.

    The plain mesh of an earlier search goes with that search.
    """
    if not path.is_file():
        return
    reason = _obstacle(path, new)
    there = stamp_of(path)
    if there and there.effort > Effort.MESH and not there.agrees_with(new):
        reason = f"holds the simplified circuit of an earlier search for {there.header.name}"
    if reason:
        note(f"{path} {reason}; it is kept as {keep_copy(path, 'old')}")


def names_a_file(destination: Destination, path: Path) -> bool:
    """Tell whether the user chose this very file, and not just its folder."""
    return destination is not None and path == Path(destination)


def name_prefix_from(source: Path) -> str:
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
    prefix = name_prefix_from(source)
    existing = stamp_of(usual)
    if existing and _has_more_effort(existing, new):
        prefix = _PREFIX_BY_EFFORT[new.effort]
    place = next(name for name in other_names(usual, prefix, source) if not _obstacle(name, new))
    refuse_overwrite(source, place)
    return place


def _is_taken(place: Path) -> bool:
    """Tell whether an artifact, or the checkpoint of one to come, has this name."""
    return place.exists() or checkpoint_path(place).exists()


def _obstacle(place: Path, new: Stamp) -> str | None:
    """Return why the file at `place` must not be replaced by the new result; None if it may be."""
    if not _is_taken(place):
        return None
    existing = stamp_of(place)
    if existing is None:  # running the folder's own stage again is how a damaged file is mended
        return None if new.origin is None else "holds something else"
    if _has_more_effort(existing, new):
        if existing.effort is Effort.CLOSED_FORM:
            return "holds a circuit in closed form"
        return "holds a simplified circuit"
    if not _has_the_same_input(existing, new):
        return f"comes from {existing.origin}" if existing.origin else "comes from another input"
    return None


def _has_more_effort(existing: Stamp, new: Stamp) -> bool:
    """Tell whether the existing file has the same scheme, with more work in its circuit."""
    return (
        existing.effort > new.effort
        and _has_the_same_input(existing, new)
        and existing.agrees_with(new)
    )


def _has_the_same_input(existing: Stamp, new: Stamp) -> bool:
    """Tell whether two results come from one file, or from copies of one."""
    if existing.origin == new.origin:
        return True
    if new.origin and existing.is_of_a_matrix and existing.header.history.matrix is None:
        # Format 1 does not record a matrix's file, so its origin is that file's stem.
        return existing.origin == Path(new.origin).stem
    # Inputs with different names are copies if they hold the same search.
    is_search = new.header.history.init is not None
    # How the circuit was made says nothing of the input.
    existing_history = replace(existing.header.history, decompose=None)
    new_history = replace(new.header.history, decompose=None)
    return is_search and existing_history == new_history and existing.agrees_with(new)
