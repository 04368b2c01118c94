"""The catalogue."""

from typing import Annotated

import typer

from pipeline._base.errors import located
from pipeline._files.specs.catalogue import catalogue, catalogue_text
from pipeline._files.specs.spec import parse_spec
from pipeline._model.optima import simple_fraction
from pipeline._model.remote import as_written
from pipeline._present.terminal.console import print_parts, table

__all__ = ["specs"]


def specs() -> dict[str, str]:
    """The text of every spec in the catalogue, by name."""
    return catalogue()


def _command(
    name: Annotated[str | None, typer.Argument(help="Print this spec, to copy and edit.")] = None,
) -> None:
    """List the catalogue, or print one spec."""
    if name is not None:
        with located(name):
            print(catalogue_text(name), end="")
        return
    rows = []
    for spec in (parse_spec(text, key) for key, text in specs().items()):
        known = spec.best_known and (simple_fraction(spec.best_known) or spec.best_known)
        rows.append(
            (
                spec.name,
                as_written(spec.problem).photons,
                spec.problem.modes,
                known,
                spec.description,
            )
        )
    print_parts([table("name", ">photons", ">modes", ">best known P", "", rows=rows)])
