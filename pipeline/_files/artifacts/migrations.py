"""Earlier formats, brought to the newest as they are read. No other module knows of them.

Each function takes values as the file has them, and fills in what an earlier format implied. It
goes by what is missing, not by the version number: a stage copies parts of its input, so a new file
may hold an old part. The results are then checked like those of any file.
"""

import sqlite3
import struct
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np

from pipeline._base.errors import HeraldError
from pipeline._files.artifacts.checks import Stored
from pipeline._files.artifacts.enums import START_KIND_TYPE
from pipeline._files.artifacts.records import CHECKPOINT_MARK, pack_record
from pipeline._files.disk.text import begins_with
from pipeline._model.header import Header, Stage
from pipeline._model.options import Starts
from pipeline._model.problem import Correction, Problem
from pipeline._model.runs import Columns
from pipeline._model.scheme import Pattern, Scheme
from pipeline._model.status import MAX_INFIDELITY
from pipeline._physics.heralding import heralded
from pipeline._physics.symmetries import no_symmetry

FORMAT_VERSION = 5
SQLITE_MARK = b"SQLite format 3"  # how a checkpoint of format 1 begins
CHECKPOINT_ENDINGS = ("", "-journal")  # an SQLite checkpoint has a journal, which travels with it
_LOCK_SECONDS = 60  # to wait for a search that is still writing an SQLite checkpoint
# Earlier values of `STARTS_VERSION`, the version of the rule by which a seed gives starts.
_FIRST_DRAWING = 1  # only generic starts
_SECOND_DRAWING = 2  # mixed starts, but no --from
# The columns of the tables in mode space that format 1 lacked.
ADDED_COLUMNS = ("kind", "symmetry")


def upgraded_problem(stored: Stored) -> Stored:
    """Fill in the group `problem`. Format 1 had one number state a row, one pattern, one target."""
    attributes = {
        "kind": "gate" if stored.attributes.get("is_gate") is True else "state",
        "correction": "none",
        "postselect": False,
        "rails": 2,
        "tolerance": MAX_INFIDELITY,
    }
    datasets = {"feed_forward": np.zeros(0, dtype=np.int64), **stored.datasets}  # new in format 5
    if "patterns" not in datasets:
        rows = len(datasets["inputs"])
        datasets["patterns"] = datasets["herald"][None]
        datasets["target_numbers"] = np.zeros(len(datasets["target_rows"]), dtype=np.int64)
        datasets["input_rows"] = np.arange(rows)
        datasets["input_amplitudes"] = np.ones(rows, dtype=complex)
    return Stored(stored.name, attributes | stored.attributes, datasets)


def upgraded_init_options(options: dict[str, object]) -> dict[str, object]:
    """Say how the starts were drawn. Before format 3, the same seed gave other starts."""
    if "starts" not in options:
        return options | {"starts": Starts.GENERIC.value, "drawing": _FIRST_DRAWING}
    if "from" not in options:
        return options | {"drawing": _SECOND_DRAWING}
    return options


def default_starts_of(header: Header) -> Starts | None:
    """Return the kind of start that was the default when a search began, if it no longer is."""
    init = header.history.init
    if init is not None and init.drawing == _FIRST_DRAWING:
        return Starts.GENERIC
    return None


def upgraded_header(header: Header) -> Header:
    """Fill in `source`, the file that a scheme came from. Earlier releases did not record it."""
    history = header.history
    if header.source is None and history.tune and header.stage is Stage.DECOMPOSE:
        return replace(header, source=Stage.TUNE.file_name)
    is_from_a_matrix = header.stage in (Stage.EXTRACT, Stage.DECOMPOSE) and history.init is None
    if is_from_a_matrix and history.matrix is None and history.tune is None:
        # Format 1 did not record a matrix's file, but took its name from it.
        return replace(header, source=header.source or header.name)
    return header


def upgraded_columns(header: Header, group: str, columns: Columns) -> Columns:
    """Add the columns that format 1 lacked: all its starts in mode space were generic."""
    if header.method is None or header.method.in_fock_space or group not in ("starts", "runs"):
        return columns
    length = len(columns["variation" if group == "starts" else "run"])
    added = {"kind": np.zeros(length, START_KIND_TYPE)}  # 0 is the number of `generic`
    if group == "starts" and "symmetry" not in columns:
        added["symmetry"] = no_symmetry(length, header.local.modes)
    return added | columns  # a column that is stored wins


def upgraded_scheme(problem: Problem, scheme: Scheme) -> Scheme:
    """Give a scheme its patterns. Format 1 stored none, and format 2 only those of a solution."""
    if scheme.patterns or scheme.probability is None or scheme.infidelity is None:
        return scheme
    # With one pattern, one target and no correction, the stored figures are the pattern's own.
    if len(problem.patterns) == len(problem.targets) == 1 and problem.correction is Correction.NONE:
        patterns = [Pattern(problem.patterns[0], scheme.probability, scheme.infidelity)]
    else:
        patterns = heralded(problem, scheme.scattering).patterns
    return replace(scheme, patterns=tuple(patterns))


def is_sqlite_checkpoint(path: Path) -> bool:
    """Tell whether a file is a checkpoint of format 1."""
    return begins_with(path, SQLITE_MARK)


def log_from_sqlite(path: Path) -> Iterator[bytes]:
    """Yield the pieces of the log that holds what an SQLite checkpoint holds."""
    try:
        with closing(_connected(path)) as database:
            has_tables = database.execute("SELECT 1 FROM sqlite_master").fetchone() is not None
            if not has_tables:
                return
            _, header, seconds = database.execute("SELECT * FROM search").fetchone()
            yield CHECKPOINT_MARK + pack_record(first=0, runs=0, seconds=seconds, body=header)
            for first, runs, body in database.execute("SELECT * FROM batches"):
                yield pack_record(first, runs, seconds, body)
    except (sqlite3.Error, struct.error, TypeError, ValueError) as error:
        raise HeraldError(f"{path}: is damaged ({error}); start again without --resume") from None


def _connected(path: Path) -> sqlite3.Connection:
    """Open a database, also on a file system without locks."""
    address = path.absolute().as_uri()
    try:
        database = sqlite3.connect(address, uri=True, timeout=_LOCK_SECONDS)
        database.execute("SELECT 1 FROM sqlite_master")  # only a query takes the lock
    except sqlite3.OperationalError:
        return sqlite3.connect(f"{address}?vfs=unix-none", uri=True, timeout=_LOCK_SECONDS)
    return database


def upgraded_findings(findings: dict[str, object]) -> dict[str, object]:
    """Complete an entry of a scan's record. In format 1, a solution had exactly one pattern."""
    if findings.get("probability") and "patterns" not in findings:
        return findings | {"patterns": 1}
    return findings
