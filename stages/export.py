"""A scheme in the formats of other tools."""

import io
import json
from dataclasses import replace
from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from pipeline._base.errors import HeraldError
from pipeline._files.artifacts.reading import within
from pipeline._files.disk.writing import (
    destination_for,
    named_output,
    refuse_overwrite,
    write_bytes,
)
from pipeline._model.header import Header
from pipeline._model.options import choice
from pipeline._model.problem import Superposition
from pipeline._model.remote import as_written
from pipeline._model.scheme import Scheme
from pipeline._physics.clements import mesh
from pipeline._present.cli import options as cli
from pipeline._present.cli.shell import input_path, print_path
from pipeline._present.exports.scripts import script
from pipeline._present.terminal.assessment import setting_text
from pipeline._present.terminal.console import TerminalProgress
from pipeline._present.terminal.front import figures_text
from pipeline._present.terminal.patterns import pattern_remark
from pipeline._present.terminal.schematic import port_labels
from pipeline._present.words.captions import captions
from pipeline._present.words.phrases import probability_text
from pipeline._workflows.results.schemes import load_scheme
from pipeline._workflows.results.summary import scheme_json

__all__ = ["export"]

_CAPTIONED_PATTERNS = 512


class _Format(StrEnum):
    JSON = "json"
    NPY = "npy"
    SVG = "svg"
    PNG = "png"
    LATEX = "latex"
    PERCEVAL = "perceval"
    LIGHTWORKS = "lightworks"
    PIQUASSO = "piquasso"

    @property
    def is_script(self) -> bool:
        return self in (_Format.PERCEVAL, _Format.LIGHTWORKS, _Format.PIQUASSO)

    @property
    def suffix(self) -> str:
        return ".py" if self.is_script else ".tex" if self is _Format.LATEX else f".{self}"


def export(
    source: str | Path,
    destination: str | Path | None = None,
    *,
    to: str | None = None,
    spec: str | Path | None = None,
    output: str | Path | None = None,
    verbose: bool = False,
) -> Path:
    """Write an artifact's best scheme, or a matrix. `to` defaults to the destination's suffix."""
    destination = named_output(destination, output)
    source = within(Path(source))
    kind = to or Path(destination or "").suffix.lower().lstrip(".")
    kind = _Format.LATEX if kind == "tex" else kind
    if to is None and kind not in tuple(_Format):
        raise HeraldError(f"say what to write with --to: {', '.join(_Format)}")
    target = choice(_Format, kind)
    header, scheme = load_scheme(source, spec, TerminalProgress("export", verbose=verbose).say)
    if scheme is None:
        raise HeraldError(f"{source}: holds no solution; `herald report` says what was found")
    default_name = f"circuit_{target}.py" if target.is_script else f"circuit{target.suffix}"
    path = destination_for(source, destination, default_name)
    refuse_overwrite(spec, path)
    if path.suffix.lower() in {".h5", ".toml", ".json", ".npy", ".svg", ".png", ".tex"} - {
        target.suffix
    }:
        raise HeraldError(f"{path}: that suffix is for another kind of file; try {default_name}")
    if target.is_script and path.name == f"{target}.py":
        raise HeraldError(f"{path}: a script of that name would import itself; try {default_name}")
    scheme = replace(
        scheme, circuit=scheme.circuit or mesh(scheme.scattering, header.problem_if_any)
    )
    write_bytes(path, _encoded(target, header, scheme))
    return path


def _encoded(target: _Format, header: Header, scheme: Scheme) -> bytes:
    assert scheme.circuit is not None
    problem = header.problem_if_any
    patterns = scheme.patterns
    if target.is_script:
        remarks = [pattern_remark(header.problem, each) for each in patterns]
        return script(
            target, header.name, scheme.circuit, problem, patterns, remarks, scheme.tuning
        ).encode()
    if target is _Format.LATEX:
        from pipeline._present.exports.latex import latex_document

        return latex_document(header, scheme).encode()
    if target is _Format.NPY:
        image = io.BytesIO()
        np.save(image, scheme.scattering)
        return image.getvalue()
    if target is _Format.JSON:
        setting = {
            "name": header.name,
            "inputs": problem and list(map(_input_json, as_written(problem).inputs)),
            "herald": patterns[0].herald if patterns else None,
            "herald_modes": problem and problem.herald_modes,
            "remote": problem and problem.remote,
        }
        return (json.dumps(setting | scheme_json(header, scheme), indent=1) + "\n").encode()

    from pipeline._present.pictures.canvas import rendered
    from pipeline._present.pictures.circuit import circuit_figure

    title = header.name
    if scheme.tuning:
        title += f", tuned: {figures_text(header.problem, scheme.tuning.figures)}"
    elif scheme.probability is not None:
        exact = scheme.is_solution and header.problem.is_exact
        title += f": P = {probability_text(scheme.probability)}"
        title += "" if exact else f", 1 − F = {scheme.infidelity:.1e}"
    ports = port_labels(header.modes, problem, patterns)
    lines = list(captions(problem, patterns, _CAPTIONED_PATTERNS)) if problem else []
    if scheme.tuning:
        lines.insert(0, f"Not exact. Made for {setting_text(scheme.tuning.imperfections)}")
    return rendered(partial(circuit_figure, scheme.circuit, ports, title, lines), target.value)


def _input_json(source: Superposition) -> object:
    """Photon counts, or the terms of a superposition."""
    terms = [{"state": state, "real": c.real, "imag": c.imag} for state, c in source]
    return terms if len(terms) > 1 else source[0][0]


def _command(
    file: cli.File = None,
    to: Annotated[
        _Format | None, typer.Option(help="The format.", show_default="from the suffix of -o")
    ] = None,
    output: cli.Output = None,
    spec: cli.Against = None,
) -> None:
    """Write the best scheme as data, as a drawing, as LaTeX, or as a script for another package."""
    print_path(export(input_path(file), output, to=to, spec=spec, verbose=True))
