"""Finding a spec: in a file, or in the catalogue that ships with herald."""

import difflib
import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from pipeline._errors import HeraldError, located
from pipeline._input.specs.goal import Goal
from pipeline._input.specs.spec import parse_goal, parse_spec
from pipeline._input.text import decode, read_bytes
from pipeline._limits import MAX_SPEC_BYTES
from pipeline._model.problem import Spec

_Parsed = TypeVar("_Parsed")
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
    return _load(source, parse_spec)


def load_goal(source: str | Path, **changes: Any) -> Goal:
    """As `load_spec`, for a spec that may lack its input and herald."""
    return _load(source, partial(parse_goal, **changes))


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
