"""Stage 1: from a spec to a checked problem and its Fock basis."""

from pathlib import Path

from pipeline._base.limits import MAX_FOCK_STATES
from pipeline._files.artifacts.writing import writing
from pipeline._files.disk.writing import default_folder, destination_for, named_output
from pipeline._files.specs.catalogue import load_spec
from pipeline._model.header import Header, Stage
from pipeline._present.cli import options as cli
from pipeline._present.cli.shell import print_path
from pipeline._present.terminal.progress import TerminalProgress
from pipeline._present.words.findings import basis_line
from pipeline._solvers.fock.tables import basis_tables

__all__ = ["basis"]


def basis(
    spec: str | Path,
    destination: str | Path | None = None,
    *,
    output: str | Path | None = None,
    verbose: bool = False,
) -> Path:
    """Check a spec and write its problem, with the Fock basis if the Fock-space methods apply."""
    progress = TerminalProgress("basis", verbose=verbose)
    destination = named_output(destination, output)
    checked = load_spec(spec)

    header = Header.of(checked)
    problem = header.problem
    has_basis = not problem.fock_obstacle and problem.fock_states <= MAX_FOCK_STATES

    default_path = default_folder(header.name) / Stage.BASIS.file_name
    path = destination_for(Path(spec), destination or default_path, default_path.name)
    with writing(path, header) as writer:
        if has_basis:
            writer.put("basis", basis_tables(problem))
    for line in (*checked.notes, basis_line(header, has_basis=has_basis)):
        progress.say(line)
    return path


def _command(spec: cli.SpecName, output: cli.Output = None) -> None:
    """Read and check a spec, and build its Fock basis."""
    print_path(basis(spec, output, verbose=True))
