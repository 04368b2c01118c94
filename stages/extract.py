"""Stage 4: from the end of each run to an exact scattering matrix."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from pipeline._base.errors import HeraldError
from pipeline._base.progress import Progress
from pipeline._files.artifacts.marks import is_artifact
from pipeline._files.artifacts.reading import has_scheme, reading
from pipeline._files.artifacts.writing import writing
from pipeline._files.disk.writing import named_output
from pipeline._files.matrices.unitary import load_fock_unitary
from pipeline._files.places.folders import note_if_outdated
from pipeline._files.places.naming import Destination, from_source, place_for
from pipeline._files.places.stamps import Stamp
from pipeline._model.header import Stage
from pipeline._present.cli import options as cli
from pipeline._present.cli.shell import NO_SOLUTION, input_path, print_path
from pipeline._present.terminal.progress import TerminalProgress
from pipeline._present.words.findings import extraction_lines, realisability_line
from pipeline._workflows.extracting import extract_runs, realised
from pipeline._workflows.results.opening import header_of_matrix

__all__ = ["extract"]


def extract(
    source: str | Path,
    destination: str | Path | None = None,
    *,
    modes: int | None = None,
    photons: int | None = None,
    output: str | Path | None = None,
    verbose: bool = False,
) -> Path:
    """Refine each run's S to unit fidelity. A run in Fock space first has its S recovered.

    With `modes` and `photons`, `source` is the user's own Fock-space unitary.
    """
    progress = TerminalProgress("extract", verbose=verbose)
    source = Path(source)
    destination = named_output(destination, output)
    if source.is_file() and not is_artifact(source):
        return _from_own_unitary(source, destination, modes, photons, progress)

    with reading(source, Stage.OPTIMIZE) as search:
        if modes is not None or photons is not None:
            raise HeraldError("--modes and --photons describe your own unitary, not an artifact")
        note_if_outdated(source, progress.say)
        header = from_source(search.header.followed_by(Stage.EXTRACT, extracted=True), source)
        path = place_for(source, destination, Stamp(header), progress.say)
        with writing(path, header) as writer:
            found = extract_runs(search, writer, progress)
    for line in extraction_lines(found):
        progress.say(line)
    return path


def _from_own_unitary(
    source: Path,
    destination: Destination,
    modes: int | None,
    photons: int | None,
    progress: Progress,
) -> Path:
    """Write whether linear optics can realise the user's Fock unitary, and its S if so."""
    if modes is None or photons is None:
        raise HeraldError(
            f"{source}: is not an artifact; for your own Fock unitary, give --modes and --photons"
        )
    unitary = load_fock_unitary(source, modes, photons, progress.say)

    realisability, scheme = realised(unitary, modes, photons, progress)

    header = replace(header_of_matrix(source, modes), photons=photons)
    path = place_for(source, destination, Stamp(header), progress.say)
    with writing(path, header) as writer:
        writer.put_record("extracted", realisability)
        writer.scheme = scheme
    progress.say(realisability_line(realisability))
    return path


def _command(
    file: cli.File = None,
    output: cli.Output = None,
    modes: Annotated[int | None, typer.Option(help="The modes of your own Fock unitary.")] = None,
    photons: Annotated[int | None, typer.Option(help="Its photons.")] = None,
) -> None:
    """Turn runs, or your own Fock unitary, into exact scattering matrices."""
    path = extract(input_path(file), output, modes=modes, photons=photons, verbose=True)
    print_path(path)
    if not has_scheme(path):
        raise typer.Exit(NO_SOLUTION)
