"""Finding a spec: in a file, or in the catalogue that ships with herald."""

import difflib
import re
import tomllib
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from pipeline._base.errors import HeraldError, located
from pipeline._base.limits import MAX_SPEC_BYTES
from pipeline._base.wording import one_line
from pipeline._files.disk.text import decode, read_bytes
from pipeline._files.specs.fields import parse_fields
from pipeline._files.specs.goal import Goal
from pipeline._files.specs.spec import parse_goal, parse_spec
from pipeline._model.problem import Spec

_Parsed = TypeVar("_Parsed")
_SUBSTANCE = {"input", "target", "gate", "distinguish", "fusion", "operation"}
_MATRIX_SUFFIXES = (".npy", ".npz", ".mat")


def catalogue() -> dict[str, str]:
    """The text of each shipped spec, by name. A wheel has them inside the package."""
    package = Path(__file__).parents[2]
    folder = package / "specs" if (package / "specs").is_dir() else package.parent / "specs"
    texts = {file.stem: file.read_text("utf-8") for file in folder.glob("*.toml")}
    return dict(sorted(texts.items()))


def catalogue_text(name: str) -> str:
    """One shipped spec."""
    texts = catalogue()
    if name.lower() not in texts:
        close = difflib.get_close_matches(name.lower().removesuffix(".toml"), texts, n=1)
        mend = f"did you mean `{close[0]}`?" if close else "`herald specs` lists those"
        raise HeraldError(f"is no spec file and no name in the catalogue; {mend}")
    return texts[name.lower()]


def load_spec(source: str | Path) -> Spec:
    """The spec in a file or, where there is no such file, the catalogue's."""
    spec = _load(source, parse_spec)
    original = _copied_from(source)
    if original is None or original.problem == spec.problem:
        return spec
    stale = {
        "name": _own_name(source, original),
        "description": "",
        "best_known": None,
        "origin": "",
    }
    changes: Any = {k: v for k, v in stale.items() if getattr(spec, k) == getattr(original, k)}
    if "best_known" not in changes:
        changes.pop("origin", None)
    if not changes.keys() & {"name", "best_known"}:
        return spec
    spec = replace(spec, **changes)
    effects = {"name": f"goes by the name {spec.name}", "best_known": "is not held to its record"}
    said = " and ".join(effect for key, effect in effects.items() if key in changes)
    note = f"this is an edited copy of {original.name}, so it {said}"
    return replace(spec, notes=(*spec.notes, note))


def load_goal(source: str | Path, **changes: Any) -> Goal:
    """As `load_spec`, for a spec that may lack its input and herald."""
    goal, original = _load(source, partial(parse_goal, **changes)), _copied_from(source)
    if original is None or goal.name != original.name:
        return goal
    same = parse_goal(original.text, original.name, **changes).fingerprint() == goal.fingerprint()
    return goal if same else replace(goal, name=_own_name(source, original))


def _copied_from(source: str | Path) -> Spec | None:
    """The catalogue's spec of which a file has kept more than chance explains."""
    if not Path(source).is_file():
        return None
    own, copies = _load(source, lambda text, *_: parse_fields(text)), []
    for name, text in catalogue().items():
        kept = {key for key, value in tomllib.loads(text).items() if own.get(key) == value}
        labels = kept & {"name", "best_known", "origin"}
        evidence = len(labels) + ("name" in labels) + bool(kept & _SUBSTANCE)
        if evidence > 2 or "description" in kept:
            copies.append((len(kept), text, name))
    return parse_spec(*max(copies)[1:]) if copies else None


def _own_name(source: str | Path, original: Spec) -> str:
    stem = one_line(Path(source).stem)
    return f"{stem}-edited" if stem.lower() == original.name else stem


def _load(source: str | Path, parse: Callable[[str, str, Path], _Parsed]) -> _Parsed:
    path = Path(source)
    with located(source):
        if path.is_dir() and str(source).lower() not in catalogue():
            raise HeraldError("is a folder; name a spec file")
        if path.is_dir() or not path.exists():
            return parse(catalogue_text(str(source)), str(source).lower(), Path())
        if path.suffix in (".h5", ".hdf5"):
            raise HeraldError("is an artifact, not a spec; `herald report` says what comes next")
        text = "" if path.suffix in _MATRIX_SUFFIXES else decode(read_bytes(path, MAX_SPEC_BYTES))
        if path.suffix in _MATRIX_SUFFIXES or re.match(r"[\s\[{(⎡]*[-+.]?\d[^=|]*\Z", text):
            raise HeraldError("looks like a matrix, not a spec; `herald verify` takes a matrix")
        return parse(text, path.stem, path.parent)
