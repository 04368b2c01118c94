"""The list of the specs that come with herald."""

from collections.abc import Iterable

from rich.console import RenderableType

from pipeline._model.header import Header
from pipeline._model.optima import simple_fraction
from pipeline._model.problem import Spec
from pipeline._present.terminal.tables import table
from pipeline._present.words.tables import RightAligned


def catalogue_table(specs: Iterable[Spec]) -> RenderableType:
    """Return a row for each spec, with its size and the best P that is known for it."""
    rows = []
    for spec in specs:
        header = Header.of(spec)  # it counts the far photons too
        known = ""
        if spec.best_known:
            known = simple_fraction(spec.best_known) or f"{spec.best_known:.12g}"
        rows.append((spec.name, f"{header.photons} in {header.modes}", known, spec.description))
    return table(
        "name", RightAligned("photons in modes"), RightAligned("best known P"), "", rows=rows
    )
