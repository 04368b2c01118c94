"""A scan's record of what each row found in each round, from which it can be resumed."""

import json
from pathlib import Path
from typing import Any

from pipeline._base.errors import HeraldError
from pipeline._files.artifacts.layout import FORMAT_VERSION
from pipeline._files.disk.writing import write_bytes


class Ledger:
    """`scan.json`. `settings` is all that decides the scan's results."""

    def __init__(self, path: Path, settings: dict[str, Any], *, resume: bool) -> None:
        self._path, self._settings = path, settings
        self.entries: dict[str, dict[str, Any]] = {}
        self._running: str | None = None  # the search that was begun last
        if resume and path.exists():
            self._load()
        self._save()

    def begin(self, key: str) -> bool:
        """Note that a search begins. Returns whether it is the one that was cut short."""
        unfinished, self._running = self._running == key, key
        self._save()
        return unfinished

    def record(self, key: str, findings: dict[str, Any]) -> None:
        self.entries[key] = findings
        self._save()

    def _save(self) -> None:
        content = {
            "format_version": FORMAT_VERSION,
            "settings": self._settings,
            "running": self._running,
            "entries": self.entries,
        }
        write_bytes(self._path, json.dumps(content, indent=1).encode())

    def _load(self) -> None:
        try:
            content = json.loads(self._path.read_bytes())
            self._running = content["running"]
            newer = content["format_version"] > FORMAT_VERSION
            saved, self.entries = dict(content["settings"]), dict(content["entries"])
        except (ValueError, LookupError, TypeError):
            raise HeraldError(f"{self._path}: is damaged; start again without --resume") from None
        if newer:
            raise HeraldError(f"{self._path}: has a newer format version; upgrade herald")
        for key, value in self._settings.items():
            if saved.get(key) != value:
                both = saved.get(key), value
                before, now = (each or "one" for each in both) if key == "accept" else both
                flag = f"--{key.replace('_', '-')} {before}, not {now}"
                cause = "another target" if key == "target" else flag
                raise HeraldError(
                    f"{self._path}: that scan was made with {cause}; give the same options, or "
                    "leave out --resume to start again"
                )
