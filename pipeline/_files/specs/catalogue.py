"""Finding a spec: in a file, or in the catalogue that ships with herald."""

import difflib
import re
import tomllib
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

from pipeline._base.errors import HeraldError, located
from pipeline._base.limits import MAX_SPEC_BYTES
from pipeline._base.wording import one_line
from pipeline._files.disk.text import decode, read_bytes
from pipeline._files.specs.fields import parse_fields
from pipeline._files.specs.goal import GOAL_KEYS, Goal
from pipeline._files.specs.spec import parse_goal, parse_spec
from pipeline._model.problem import Spec

_Parsed = TypeVar("_Parsed")

_ARTIFACT_SUFFIXES = (".h5", ".hdf5")
_MATRIX_SUFFIXES = (".npy", ".npz", ".mat")
_MATRIX_TEXT = re.compile(
    r"[\s\[{(⎡]*"  # any opening brackets,
    r"[-+.]?\d"  # the start of a number,
    r"[^=|]*\Z"  # and no key or ket after it
)

# A file scores points for each value that it shares with a shipped spec. With so many points, it
# is taken for a copy of that spec.
_POINTS_OF_A_COPY = 3
# The points for each key that labels a spec without changing its problem.
_LABEL_POINTS = {"description": 3, "name": 2, "best_known": 1, "origin": 1}
_PROBLEM_KEYS = {"input", *GOAL_KEYS}  # these score one point together


def catalogue() -> dict[str, str]:
    """Return the text of each shipped spec, by name."""
    package = Path(__file__).parents[2]
    folder = package / "specs"  # where a wheel has them
    if not folder.is_dir():
        folder = package.parent / "specs"
    texts = {file.stem: file.read_text("utf-8") for file in folder.glob("*.toml")}
    return dict(sorted(texts.items()))


def catalogue_text(name: str) -> str:
    """Return the text of the shipped spec with this name."""
    texts = catalogue()
    name = name.lower()
    if name not in texts:
        close = difflib.get_close_matches(name.removesuffix(".toml"), texts, n=1)
        mend = f"did you mean `{close[0]}`?" if close else "`herald specs` lists those"
        raise HeraldError(f"is no spec file and no name in the catalogue; {mend}")
    return texts[name]


def load_spec(source: str | Path) -> Spec:
    """Read the spec in a file or, where there is no such file, the shipped one of that name."""
    spec = _load(source, parse_spec)
    original = _copied_from(source)
    if original is None or original.problem == spec.problem:
        return spec
    return _without_stale_labels(spec, original, source)


def load_goal(source: str | Path, **changes: object) -> Goal:
    """Read the goal of a spec file or of a shipped spec, with `changes` to its keys.

    The spec may lack its input and its herald.
    """

    def parse(text: str, default_name: str, folder: Path) -> Goal:
        return parse_goal(text, default_name, folder, **changes)

    goal = _load(source, parse)
    original = _copied_from(source)
    if original is None or goal.name != original.name:
        return goal
    original_goal = parse(original.text, original.name, Path())
    if original_goal.fingerprint() == goal.fingerprint():
        return goal
    return replace(goal, name=_name_of_copy(source, original))


def _without_stale_labels(spec: Spec, original: Spec, source: str | Path) -> Spec:
    """Drop the name and `best_known` that an edited copy has kept, and add a note that says so.

    An unchanged `origin` goes with `best_known`, and an unchanged description with either.
    """
    effects = []
    if spec.name == original.name:
        spec = replace(spec, name=_name_of_copy(source, original))
        effects.append(f"goes by the name {spec.name}")
    if spec.best_known == original.best_known:
        spec = replace(spec, best_known=None)
        if spec.origin == original.origin:
            spec = replace(spec, origin="")
        effects.append("is not held to its record")
    if not effects:
        return spec
    if spec.description == original.description:
        spec = replace(spec, description="")
    note = f"this is an edited copy of {original.name}, so it {' and '.join(effects)}"
    return replace(spec, notes=(*spec.notes, note))


def _copied_from(source: str | Path) -> Spec | None:
    """Return the shipped spec with which a file shares more than chance explains, if any."""
    if not Path(source).is_file():
        return None
    fields = _load(source, lambda text, _name, _folder: parse_fields(text))
    candidates = []
    for name, text in catalogue().items():
        shipped = tomllib.loads(text)
        shared_keys = {key for key, value in shipped.items() if fields.get(key) == value}
        if _suggests_a_copy(shared_keys):
            candidates.append((len(shared_keys), text, name))
    if not candidates:
        return None
    _, text, name = max(candidates)  # the one with the most shared keys
    return parse_spec(text, name)


def _suggests_a_copy(shared_keys: set[str]) -> bool:
    """Return whether two specs that agree in these keys are likely an original and its copy."""
    points = sum(_LABEL_POINTS.get(key, 0) for key in shared_keys)
    if shared_keys & _PROBLEM_KEYS:
        points += 1
    return points >= _POINTS_OF_A_COPY


def _name_of_copy(source: str | Path, original: Spec) -> str:
    """Return a name for an edited copy, made from its file's name and unlike the original's."""
    stem = one_line(Path(source).stem)
    return f"{stem}-edited" if stem.lower() == original.name else stem


def _load(source: str | Path, parse: Callable[[str, str, Path], _Parsed]) -> _Parsed:
    """Find the text of a spec, and return `parse(text, default name, folder of its files)`."""
    path = Path(source)
    with located(source):
        if path.is_dir() and str(source).lower() not in catalogue():
            raise HeraldError("is a folder; name a spec file")
        if path.is_dir() or not path.exists():
            return parse(catalogue_text(str(source)), str(source).lower(), Path())
        return parse(_read_spec_file(path), path.stem, path.parent)


def _read_spec_file(path: Path) -> str:
    """Return the text of a file, and refuse one that is an artifact or a matrix."""
    if path.suffix in _ARTIFACT_SUFFIXES:
        raise HeraldError("is an artifact, not a spec; `herald report` says what comes next")
    if path.suffix not in _MATRIX_SUFFIXES:
        text = decode(read_bytes(path, MAX_SPEC_BYTES))
        if not _MATRIX_TEXT.match(text):
            return text
    raise HeraldError("looks like a matrix, not a spec; `herald verify` takes a matrix")
