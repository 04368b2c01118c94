"""A scan's record of what each row found in each round, from which it can be resumed.

Here a row is a line of the scan's table, with its own input and herald, and a label that names it.
"""

import json
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path

from pipeline._base.errors import HeraldError
from pipeline._base.wording import flag
from pipeline._files.artifacts.checks import DamageError, as_record, from_json
from pipeline._files.artifacts.migrations import FORMAT_VERSION, upgraded_findings
from pipeline._files.disk.writing import write_bytes
from pipeline._files.places.folders import LEDGER_NAME
from pipeline._model.bounds import Count, Probability
from pipeline._model.misses import Miss
from pipeline._model.options import Starts


@dataclass(frozen=True, slots=True, kw_only=True)
class ScanSettings:
    """All that decides a scan's results, by the names of its flags."""

    target: str  # a fingerprint of what is to be made
    photons: int | None = None  # that every row has; None if they may have fewer
    max_photons: int
    max_modes: int
    max_per_input: int  # the most photons in one input mode
    # The most photons in one detector; None if the flag is not given.
    max_per_detector: int | None = None
    runs: int
    seed: int
    starts: Starts | None = None
    accept: str | None = None  # "any" for sums, and None for a row for each pattern


@dataclass(frozen=True, slots=True, kw_only=True)
class Findings:
    """What the latest search of one row has found. The defaults are those before any."""

    runs: Count = 0
    hits: Count = 0
    probability: Probability | None = None  # the best P; None without a solution
    vanishing: Count = 0  # runs that reached F → 1 only as P → 0
    patterns: Count | None = None  # how many patterns count in the best scheme
    # The most photons in one detector, among the patterns that count.
    max_count: Count | None = None
    miss: Miss | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class _Content:
    """The content of `scan.json`.

    A search goes by its row's label and its runs, as in `in-110-herald-0/400`.
    """

    format_version: int = FORMAT_VERSION
    settings: ScanSettings
    running: str | None = None  # the search that was begun last
    entries: dict[str, Findings] = field(default_factory=dict)  # the searches that have ended


class Ledger:
    """The file `scan.json`, which is written again after every change."""

    def __init__(self, folder: Path, settings: ScanSettings, *, resume: bool) -> None:
        self._path = folder / LEDGER_NAME
        self._content = _Content(settings=settings)
        if resume and self._path.exists():
            saved = _read(self._path)
            self._check_same(saved.settings)
            self._content = replace(saved, format_version=FORMAT_VERSION)
        self._save()

    def findings(self, label: str, runs: int) -> Findings | None:
        """Return what a row's search of so many runs has found, if it has ended."""
        return self._content.entries.get(_key(label, runs))

    def begin(self, label: str, runs: int) -> bool:
        """Note that a search begins. Return whether it is the one that was cut short."""
        was_running = self._content.running == _key(label, runs)
        self._content = replace(self._content, running=_key(label, runs))
        self._save()
        return was_running

    def record(self, label: str, findings: Findings) -> None:
        """Note that a search has ended."""
        self._content.entries[_key(label, findings.runs)] = findings
        self._save()

    def _save(self) -> None:
        write_bytes(self._path, json.dumps(asdict(self._content), indent=1).encode())

    def _check_same(self, saved: ScanSettings) -> None:
        """Refuse to resume a scan that was made with other settings, and name the first of them."""
        for name, given in asdict(self._content.settings).items():
            before = getattr(saved, name)
            if before == given:
                continue
            cause = f"--{flag(name)} {before}, not {given}"
            if name == "target":
                cause = "another target"
            elif name == "photons" and None in (before, given):
                cause = f"--photons {before}" if before else f"--max-photons {saved.max_photons}"
            elif name == "accept":
                cause = f"--accept {before or 'one'}, not {given or 'one'}"
            raise HeraldError(
                f"{self._path}: that scan was made with {cause}; give the same options, or "
                "leave out --resume to start again"
            )


def searched_rows(folder: Path) -> set[str] | None:
    """Return the labels of the rows that a folder's latest scan has begun; None if it has none."""
    if not (folder / LEDGER_NAME).exists():
        return None
    content = _read(folder / LEDGER_NAME)
    keys = list(content.entries)
    if content.running:
        keys.append(content.running)
    return {key.rpartition("/")[0] for key in keys}


def _key(label: str, runs: int) -> str:
    """Return the name under which the file records a row's search of so many runs."""
    return f"{label}/{runs}"


def _read(path: Path) -> _Content:
    """Read and check a ledger, and bring it to the newest format."""
    try:
        stored = as_record(from_json(path.read_bytes(), path.name), dict[str, object], path.name)
        if as_record(stored.get("format_version"), int, path.name) > FORMAT_VERSION:
            raise HeraldError(f"{path}: has a newer format version; upgrade herald")
        entries = as_record(stored.get("entries"), dict[str, dict[str, object]], path.name)
        stored["entries"] = {key: upgraded_findings(entry) for key, entry in entries.items()}
        return as_record(stored, _Content, path.name)
    except DamageError:
        raise HeraldError(f"{path}: is damaged; start again without --resume") from None
