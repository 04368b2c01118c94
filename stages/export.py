"""A scheme in the formats of other tools."""

from pathlib import Path
from typing import Annotated

import typer

from pipeline._files.disk.writing import (
    destination_for,
    named_output,
    refuse_overwrite,
    write_bytes,
)
from pipeline._files.places.exports import write_export
from pipeline._files.places.naming import names_a_file
from pipeline._present.cli import options as cli
from pipeline._present.cli.shell import input_path, print_path
from pipeline._present.exports.formats import Format, check_name, chosen_format, encoded_as
from pipeline._present.terminal.progress import TerminalProgress
from pipeline._workflows.results.opening import load_scheme

__all__ = ["export"]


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
    progress = TerminalProgress("export", verbose=verbose)
    destination = named_output(destination, output)
    file_format = chosen_format(to, destination)
    opened = load_scheme(Path(source), spec, progress.say)
    scheme = opened.required_scheme()
    path = destination_for(opened.source, destination, file_format.usual_name)
    refuse_overwrite(spec, path)
    check_name(path, file_format)

    content = encoded_as(file_format, opened.header, scheme, progress.say)

    # A file that the user has named is simply replaced. A default name is protected: another
    # input's export keeps it, and a file that may have been edited is first copied aside.
    if names_a_file(destination, path):
        write_bytes(path, content)
        return path
    return write_export(opened.source, path, content, progress.say)


def _command(
    file: cli.File = None,
    to: Annotated[
        Format | None, typer.Option(help="The format.", show_default="from the suffix of -o")
    ] = None,
    output: cli.Output = None,
    spec: cli.Against = None,
) -> None:
    """Write the best scheme as data, as a drawing, as LaTeX, or as a script for another package."""
    print_path(export(input_path(file), output, to=to, spec=spec, verbose=True))
