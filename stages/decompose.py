"""Stage 5: from the best scattering matrix to beam splitters."""

from pathlib import Path
from typing import Any

from pipeline._base.errors import located
from pipeline._files.artifacts.reading import within
from pipeline._files.artifacts.writing import writing
from pipeline._files.disk.writing import named_output, refuse_overwrite
from pipeline._model.header import Header
from pipeline._model.options import Method
from pipeline._model.scheme import Scheme
from pipeline._present.cli import options as cli
from pipeline._present.cli.shell import input_path, print_path
from pipeline._present.terminal.closed import closed_form_line
from pipeline._present.terminal.console import TerminalProgress
from pipeline._present.terminal.front import figures_text
from pipeline._present.words.phrases import parts_line
from pipeline._workflows.decomposing import (
    check_simplify,
    circuit_error,
    in_closed_form,
    meshed,
    simplified,
)
from pipeline._workflows.results.schemes import (
    open_scheme,
    own_destination,
)
from pipeline._workflows.running.pools import count_workers

__all__ = ["decompose"]

_MOST_WORKERS = 16  # a search for a simpler circuit has too few attempts for more


def decompose(
    source: str | Path,
    destination: str | Path | None = None,
    *,
    simplify: bool = False,
    closed_form: bool = False,
    spec: str | Path | None = None,
    workers: int | None = None,
    output: str | Path | None = None,
    verbose: bool = False,
) -> Path:
    """Write the Clements mesh of an artifact's best scheme or of a matrix, or a simpler circuit.

    `closed_form` implies `simplify`.
    """
    simplify |= closed_form
    destination = named_output(destination, output)
    source, progress = (
        within(Path(source), "extract"),
        TerminalProgress("decompose", verbose=verbose),
    )
    with open_scheme(source, spec, progress.say) as (header, scheme, artifact):
        path = own_destination(source, destination, "decompose.h5", header)
        refuse_overwrite(spec, path)
        if simplify:
            check_simplify(
                header.spec, closed_form=closed_form, tuned=bool(scheme and scheme.tuning)
            )
            threads = count_workers(header.local, Method.DIRECT, workers, _MOST_WORKERS)
        search = artifact if header.method else None

        with writing(path, header.followed_by("decompose", {"simplify": simplify})) as writer:
            if search:
                writer.copy(search, "runs", "extracted", "refined", "miss")
            if scheme and simplify:
                scheme = simplified(header, scheme, search, threads, progress)
            elif scheme:
                with located(source):
                    scheme = meshed(header, scheme)
            progress.say(_remark(header, scheme, simplify))
            if scheme and closed_form:
                scheme = in_closed_form(header, scheme, progress)
                progress.say(closed_form_line(scheme))
            writer.scheme = scheme
    return path


def _remark(header: Header, scheme: Scheme | None, simplify: bool) -> str:
    """The circuit, and how it was checked."""
    if scheme is None or scheme.circuit is None:
        return "there is no solution to decompose"
    parts = parts_line(scheme.circuit)
    if not simplify:
        return f"{parts}; multiplied out, they give S within {circuit_error(scheme):.0e}"
    if scheme.tuning:
        return (
            f"{parts}; under noise, they give {figures_text(header.problem, scheme.tuning.figures)}"
        )
    figures = f"P = {scheme.probability:.12g}, 1 − F = {scheme.infidelity:.1e}"
    return f"{parts}; by permanents, they give {figures}"


def _command(
    file: cli.File = None,
    output: cli.Output = None,
    simplify: cli.Simplify = False,
    closed_form: cli.ClosedForm = False,
    spec: cli.Against = None,
    workers: cli.Workers = None,
) -> None:
    """Turn the best scheme, or your own matrix, into beam splitters."""
    options: dict[str, Any] = {"simplify": simplify, "closed_form": closed_form, "workers": workers}
    print_path(decompose(input_path(file), output, spec=spec, verbose=True, **options))
