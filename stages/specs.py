"""The catalogue."""

from typing import Annotated

import typer

from pipeline._base.errors import located
from pipeline._files.specs.catalogue import catalogue, catalogue_text
from pipeline._files.specs.spec import parse_spec
from pipeline._present.terminal.catalogue import catalogue_table
from pipeline._present.terminal.console import print_parts

__all__ = ["specs"]


def specs() -> dict[str, str]:
    """Return the text of every spec in the catalogue, by name."""
    return catalogue()


def _command(
    name: Annotated[str | None, typer.Argument(help="Print this spec, to copy and edit.")] = None,
) -> None:
    """List the catalogue, or print one spec."""
    if name is None:
        parsed = (parse_spec(text, spec_name) for spec_name, text in specs().items())
        print_parts([catalogue_table(parsed)])
        return
    with located(name):
        print(catalogue_text(name), end="")
