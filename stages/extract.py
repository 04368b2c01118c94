"""Stage 4: from the end of each run to an exact scattering matrix."""

from pathlib import Path
from typing import Annotated

import typer

from pipeline._base.errors import HeraldError
from pipeline._base.wording import one_line
from pipeline._files.artifacts.reading import has_scheme, is_artifact, note_later_search, reading
from pipeline._files.artifacts.writing import writing
from pipeline._files.disk.writing import destination_for, named_output
from pipeline._files.matrices.matrix import load_fock_unitary
from pipeline._model.header import Header
from pipeline._model.scheme import Scheme
from pipeline._present.cli import options as cli
from pipeline._present.cli.shell import NO_SOLUTION, input_path, print_path
from pipeline._present.terminal.console import TerminalProgress
from pipeline._present.words.phrases import extraction_lines, realisability_line
from pipeline._workflows.results.extraction import extract_runs
from pipeline._workflows.results.schemes import own_destination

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
    """Recover each run's scattering matrix from G = S ⊗ S*, and refine it to unit fidelity.

    With `modes` and `photons`, `source` is the user's own Fock-space unitary.
    """
    destination = named_output(destination, output)
    source, progress = Path(source), TerminalProgress("extract", verbose=verbose)
    if source.is_file() and not is_artifact(source):
        return _own_unitary(source, destination, modes, photons, progress)
    with reading(source, "optimize") as artifact:
        if (modes, photons) != (None, None):
            raise HeraldError("--modes and --photons describe your own unitary, not an artifact")
        path = destination_for(source, destination, "extract.h5")
        note_later_search(source, progress.say)
        found = extract_runs(artifact, path, progress)
    for line in extraction_lines(found):
        progress.say(line)
    return path


def _own_unitary(
    source: Path,
    destination: str | Path | None,
    modes: int | None,
    photons: int | None,
    progress: TerminalProgress,
) -> Path:
    if modes is None or photons is None:
        raise HeraldError(
            f"{source}: is not an artifact; for your own Fock unitary, give --modes and --photons"
        )
    unitary, deviation = load_fock_unitary(source, modes, photons, progress.say)
    origin = {"matrix": {"file": source.name}}
    header = Header("extract", one_line(source.stem), modes, photons, options=origin)
    path = own_destination(source, destination, "extract.h5", header)

    from pipeline._solvers.fock.extraction import scattering_of
    from pipeline._solvers.fock.space import FockSpace

    with progress.compiling():
        space, allowed = FockSpace(modes, photons), max(1e-8, 3 * deviation)  # its own digits
        scattering, error = scattering_of(space, unitary)
    optical = error <= allowed
    backwards = not optical and scattering_of(space, unitary[::-1, ::-1])[1] <= allowed
    with writing(path, header) as writer:
        writer.put(
            "extracted", {"optical": [optical], "lift_error": [error], "reversed": [backwards]}
        )
        writer.scheme = Scheme(scattering) if optical else None
    progress.say(realisability_line(error, optical, backwards))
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
