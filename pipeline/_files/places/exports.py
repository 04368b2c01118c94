"""The name of an export for which -o gives none.

A drawing or an array cannot say where it came from. So a hidden file beside the exports records
the input of each, and a digest by which an edit is noticed.
"""

import hashlib
import json
from dataclasses import asdict, dataclass
from itertools import chain
from pathlib import Path

from pipeline._base.errors import HeraldError
from pipeline._base.limits import MAX_SPEC_BYTES
from pipeline._base.progress import Note
from pipeline._files.artifacts.checks import DamageError, as_record, from_json
from pipeline._files.disk.text import read_bytes
from pipeline._files.disk.writing import keep_copy, locked, refuse_overwrite, write_bytes
from pipeline._files.places.folders import file_in_folder
from pipeline._files.places.naming import name_prefix_from, other_names
from pipeline._model.header import Stage

_RECORD_NAME = ".herald-exports.json"


@dataclass(frozen=True, slots=True)
class _Entry:
    """What is known of one export."""

    source: str  # the name of its input
    digest: str  # the SHA-256 of its content, as it was written


def write_export(source: Path, usual: Path, content: bytes, note: Note) -> Path:
    """Write an export under its usual name or, if another input's export has that, beside it.

    Return the path that was written.
    """
    record = usual.with_name(_RECORD_NAME)
    with locked(record, shown=usual):
        entries = _read_record(record)
        # The other names never run out, so the loop ends at one that may be written.
        for path in chain([usual], other_names(usual, name_prefix_from(source), source)):
            if _may_replace(path, entries.get(path.name), source, content):
                break
        refuse_overwrite(source, path)
        if path != usual:
            note(f"{usual} is not from {source.name}, so it stays; writing {path.name}")
        if _holds_other_work(path, entries.get(path.name), content):
            note(f"{path} may have been edited; it is kept as {keep_copy(path, 'old')}")
        elif path.is_file() and path.read_bytes() != content:
            note(f"replacing {path}, which shows an earlier result")
        write_bytes(path, content)
        entries[path.name] = _Entry(source.name, _digest(content))
        listed = {name: asdict(entry) for name, entry in entries.items()}
        write_bytes(record, json.dumps(listed, indent=1).encode())
    return path


def _may_replace(path: Path, entry: _Entry | None, source: Path, content: bytes) -> bool:
    """Tell whether the name is free, or has an earlier export of the same input.

    The stages' files in one folder count as one input: the export of its decompose.h5 may replace
    that of its extract.h5. But only the last file of the newest search may replace another's.
    """
    if not path.is_file():
        return True
    if entry and entry.source == source.name:
        return True
    if entry is None and path.read_bytes() == content:
        return True
    stage_files = [stage.file_name for stage in Stage]
    if source.name not in stage_files:
        return False
    if entry and entry.source not in stage_files:
        return False
    last_stage_of_newest_search = file_in_folder(source.parent)
    return source == last_stage_of_newest_search


def _holds_other_work(path: Path, entry: _Entry | None, content: bytes) -> bool:
    """Tell whether a file differs both from the new export and from the one that was recorded."""
    if not path.is_file():
        return False
    digest = _digest(path.read_bytes())
    return digest != _digest(content) and (entry is None or digest != entry.digest)


def _read_record(record: Path) -> dict[str, _Entry]:
    """Read the entries. Without a sound record, nothing is known of any file."""
    try:
        content = from_json(read_bytes(record, MAX_SPEC_BYTES), record.name)
        return as_record(content, dict[str, _Entry], record.name)
    except (HeraldError, DamageError):
        return {}


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
