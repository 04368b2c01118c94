"""Stage 5: from the best scattering matrix to beam splitters."""

from dataclasses import replace
from pathlib import Path

from pipeline._files.artifacts.writing import writing
from pipeline._files.disk.writing import named_output, refuse_overwrite
from pipeline._files.places.folders import file_in_folder
from pipeline._files.places.naming import place_for
from pipeline._files.places.stamps import Effort
from pipeline._model.header import Stage
from pipeline._present.cli import options as cli
from pipeline._present.cli.shell import input_path, print_path
from pipeline._present.terminal.progress import TerminalProgress
from pipeline._present.words.findings import circuit_line, closed_form_line
from pipeline._workflows.decomposing import (
    circuit_stamp,
    effort_for,
    in_closed_form,
    one_round_with_circuit,
    with_circuit,
)
from pipeline._workflows.results.opening import open_scheme

__all__ = ["decompose"]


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
    progress = TerminalProgress("decompose", verbose=verbose)
    destination = named_output(destination, output)
    effort = effort_for(simplify=simplify, closed_form=closed_form)
    source = file_in_folder(Path(source), Stage.EXTRACT, progress.say)
    with open_scheme(source, spec, progress.say) as opened:
        stamp = circuit_stamp(opened, effort)
        path = place_for(source, destination, stamp, progress.say)
        refuse_overwrite(spec, path)

        # The file is opened first, so that one that cannot be written is refused before the work.
        with writing(path, stamp.header) as writer:
            scheme = with_circuit(opened, effort, workers, progress)
            progress.say(circuit_line(stamp.header, scheme))
            if scheme and effort is Effort.CLOSED_FORM:
                scheme = in_closed_form(opened.header, scheme, progress)
            if scheme and scheme.closed_form:
                progress.say(closed_form_line(scheme.closed_form))

            writer.scheme = scheme
            one_round = one_round_with_circuit(opened, effort, workers, progress)
            writer.header = replace(stamp.header, one_round=one_round)
            if opened.search:
                writer.copy_search(opened.search)
    return path


def _command(
    file: cli.File = None,
    output: cli.Output = None,
    simplify: cli.Simplify = False,
    closed_form: cli.ClosedFormFlag = False,
    spec: cli.Against = None,
    workers: cli.Workers = None,
) -> None:
    """Turn the best scheme, or your own matrix, into beam splitters."""
    path = decompose(
        input_path(file),
        output,
        simplify=simplify,
        closed_form=closed_form,
        spec=spec,
        workers=workers,
        verbose=True,
    )
    print_path(path)
