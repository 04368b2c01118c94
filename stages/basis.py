"""Stage 1: from a spec to a checked problem and its Fock basis."""

from pathlib import Path

from pipeline._base.limits import MAX_FOCK_STATES
from pipeline._files.artifacts.writing import writing
from pipeline._files.disk.writing import default_folder, destination_for, named_output
from pipeline._files.specs.catalogue import load_spec
from pipeline._model.header import Header
from pipeline._present.cli import options as cli
from pipeline._present.cli.shell import print_path
from pipeline._present.terminal.console import TerminalProgress
from pipeline._present.words.phrases import size_line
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
    destination = named_output(destination, output)
    header = Header.of(checked := load_spec(spec))
    wanted = destination or default_folder(header.name) / "basis.h5"
    path = destination_for(Path(spec), wanted, "basis.h5")
    listed = not header.problem.beyond_the_paper and header.problem.fock_states <= MAX_FOCK_STATES
    with writing(path, header) as writer:
        if listed:
            writer.put("basis", basis_tables(header.problem))
    remark = "" if listed else "; mode space only, so no basis is listed"
    for line in (*checked.notes, f"{header.name}, {size_line(header)}{remark}"):
        TerminalProgress("basis", verbose=verbose).say(line)
    return path


def _command(spec: cli.SpecName, output: cli.Output = None) -> None:
    """Read and check a spec, and build its Fock basis."""
    print_path(basis(spec, output, verbose=True))
