"""The formats of `export`: each one's name, its suffix, and the function that writes it."""

import io
import json
from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum
from functools import partial
from pathlib import Path

import numpy as np

from pipeline._base.errors import HeraldError
from pipeline._base.progress import Note
from pipeline._model.header import Header
from pipeline._model.options import member_named
from pipeline._model.scheme import Scheme
from pipeline._physics.meshes import with_circuits
from pipeline._present.as_json.scheme import exported_json
from pipeline._present.exports.latex.document import latex_document
from pipeline._present.exports.scripts.script import script
from pipeline._present.words.captions import captions, setting_captions
from pipeline._present.words.laboratory import leading_figures_text, setting_text
from pipeline._present.words.phrases import probability_text
from pipeline._present.words.schematic import Panel, port_labels
from pipeline._present.words.trees import DRAWN_BRANCHES, settings_captions, tree_panels

_CAPTIONED_PATTERNS = 512  # the most patterns that the captions of a picture name
# A file with one of these suffixes is of that kind, and is not overwritten with another.
_TELLING_SUFFIXES = {".h5", ".toml", ".json", ".npy", ".svg", ".png", ".tex"}


class Format(StrEnum):
    """The choices of --to."""

    JSON = "json"
    NPY = "npy"
    SVG = "svg"
    PNG = "png"
    LATEX = "latex"
    PERCEVAL = "perceval"
    LIGHTWORKS = "lightworks"
    PIQUASSO = "piquasso"

    @property
    def suffix(self) -> str:
        """The ending of such a file."""
        return _EXPORTERS[self].suffix

    @property
    def usual_name(self) -> str:
        """The name of the file without -o. Scripts share their suffix, so each has its package."""
        return f"circuit_{self}.py" if self.suffix == ".py" else f"circuit{self.suffix}"


@dataclass(frozen=True, slots=True)
class _Exporter:
    """The suffix of a format, and the function that encodes a scheme with a circuit in it."""

    suffix: str  # of the file's name, with its dot
    encode: Callable[[Header, Scheme, Note], bytes]  # the note tells the user what is left out


def chosen_format(to: str | None, destination: str | Path | None) -> Format:
    """Return the format that --to names or, without it, the suffix of -o."""
    suffix = Path(destination or "").suffix.lower().lstrip(".")
    name = to or suffix
    if name == "tex":
        return Format.LATEX
    if to is None and name not in tuple(Format):
        raise HeraldError(f"say what to write with --to: {', '.join(Format)}")
    return member_named(Format, name)


def check_name(path: Path, kind: Format) -> None:
    """Refuse a name that belongs to another kind of file, or that a script cannot have."""
    if path.suffix.lower() in _TELLING_SUFFIXES - {kind.suffix}:
        raise HeraldError(f"{path}: that suffix is for another kind of file; try {kind.usual_name}")
    if kind.suffix == ".py" and path.name == f"{kind}.py":
        raise HeraldError(
            f"{path}: a script of that name would import itself; try {kind.usual_name}"
        )


def encoded_as(kind: Format, header: Header, scheme: Scheme, note: Note) -> bytes:
    """Return the contents of the file. A scheme without a circuit gets its Clements mesh."""
    return _EXPORTERS[kind].encode(header, with_circuits(header.problem_if_any, scheme), note)


def _json(header: Header, scheme: Scheme, note: Note) -> bytes:
    return (json.dumps(exported_json(header, scheme), indent=1) + "\n").encode()


def _npy(header: Header, scheme: Scheme, note: Note) -> bytes:
    if scheme.branches:
        note("this is the S of the likeliest pattern alone; --to json has the whole tree")
    image = io.BytesIO()
    np.save(image, scheme.scattering)
    return image.getvalue()


def _latex(header: Header, scheme: Scheme, note: Note) -> bytes:
    return latex_document(header, scheme, note).encode()


def _script(package: Format, header: Header, scheme: Scheme, note: Note) -> bytes:
    if scheme.branches and package is not Format.PERCEVAL:
        raise HeraldError(f"--to {package} does not take a tree; use --to perceval or --to json")
    return script(package.value, header, scheme).encode()


def _picture(kind: Format, header: Header, scheme: Scheme, note: Note) -> bytes:
    """Draw the circuit with its captions. Matplotlib is imported only when it is needed."""
    from pipeline._present.pictures.canvas import image_bytes
    from pipeline._present.pictures.circuit import circuit_figure

    assert scheme.circuit is not None
    problem = header.problem_if_any
    lines = []
    if scheme.tuning:
        lines.append(f"Not exact. Made for {setting_text(scheme.tuning.imperfections)}")
    panels = [Panel("", scheme.circuit, port_labels(header.modes, problem, scheme.patterns))]
    if problem and scheme.branches:
        panels = list(tree_panels(problem, scheme.tree, scheme.patterns, DRAWN_BRANCHES))
        lines += [
            *setting_captions(problem),
            *settings_captions(problem, scheme.tree, scheme.patterns),
        ]
    elif problem:
        lines += captions(problem, scheme.patterns, _CAPTIONED_PATTERNS)
    draw = partial(circuit_figure, panels, _picture_title(header, scheme), lines)
    return image_bytes(draw, kind.value)


def _picture_title(header: Header, scheme: Scheme) -> str:
    """Return the scheme's name with its figures; 1 − F only if it may not be exact."""
    if scheme.tuning:
        return (
            f"{header.name}, tuned: {leading_figures_text(header.problem, scheme.tuning.figures)}"
        )
    if scheme.probability is None:
        return header.name
    title = f"{header.name}: P = {probability_text(scheme.probability)}"
    if scheme.is_solution and header.problem.is_exact:
        return title
    return f"{title}, 1 − F = {scheme.infidelity:.1e}"


_EXPORTERS = {
    Format.JSON: _Exporter(".json", _json),
    Format.NPY: _Exporter(".npy", _npy),
    Format.SVG: _Exporter(".svg", partial(_picture, Format.SVG)),
    Format.PNG: _Exporter(".png", partial(_picture, Format.PNG)),
    Format.LATEX: _Exporter(".tex", _latex),
    Format.PERCEVAL: _Exporter(".py", partial(_script, Format.PERCEVAL)),
    Format.LIGHTWORKS: _Exporter(".py", partial(_script, Format.LIGHTWORKS)),
    Format.PIQUASSO: _Exporter(".py", partial(_script, Format.PIQUASSO)),
}
