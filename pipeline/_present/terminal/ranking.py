"""The results of `scan`, for people."""

from collections.abc import Iterator
from typing import Any

from rich.console import RenderableType
from rich.text import Text

from pipeline._base.wording import counted
from pipeline._model.optima import simple_fraction
from pipeline._model.problem import Kind
from pipeline._model.states import digits
from pipeline._model.status import MAX_INFIDELITY
from pipeline._present.terminal.console import table
from pipeline._present.words.phrases import miss_line
from pipeline._workflows.results.misses import Miss


def ranking_parts(ranking: dict[str, Any]) -> Iterator[RenderableType]:
    results = ranking["results"]
    source = "input" if ranking["kind"] == Kind.STATE else "ancilla"
    source = "added" if ranking["remote"] else source
    headings = ("", source, "herald", "best P found", ">photons", ">modes", ">count", ">hits")
    yield table(*headings, rows=map(_cells, results))
    if ranking["tolerance"] > MAX_INFIDELITY:
        yield Text(f"These are not exact: they are within the tolerance {ranking['tolerance']:g}.")
    if warning := rounding_warning(results):
        yield Text(warning, style="yellow")
    if results and results[0]["probability"]:
        yield Text(
            "* no cheaper row does as well. count: the most photons that a detector must resolve.\n"
            f"Each row has a folder of its own; the first is {results[0]['folder']}"
        )
    elif ranking["complete"] and not warning:
        yield Text("No solution found. Try a larger --max-photons, --max-modes or --max-per-input.")


def rounding_warning(results: list[dict[str, Any]]) -> str:
    """Says so if the ranking would be another with more digits in the spec."""
    missed = [row for row in results if (row["nearest_miss"] or {}).get("tolerance")]
    if not missed:
        return ""
    row = max(missed, key=lambda row: (round(row["nearest_miss"]["probability"], 4), -row["modes"]))
    place = f"{digits(row['input']) or 'no ancilla'} with the herald {_herald(row)}"
    return f"{place} may rank too low. {miss_line(Miss(**row['nearest_miss']))}"


def _herald(row: dict[str, Any]) -> str:
    if row["herald"] is not None:
        return digits(row["herald"]) or "none"
    return counted(row["patterns"], "pattern") if row["patterns"] else "any"


def _cells(row: dict[str, Any]) -> tuple[object, ...]:
    probability, hits = row["probability"], ""
    if probability:
        fraction = simple_fraction(probability)
        found, hits = (
            f"{probability:.6g} = {fraction}"
            if fraction not in (None, "1")
            else f"{probability:.12f}",
            f"{row['hits']}/{row['runs']}",
        )
    else:
        found = f"none found in {counted(row['runs'], 'run')}" if row["runs"] else "not searched"
        if miss := row["nearest_miss"]:
            found += f"; 1 − F = {miss['infidelity']:.1e} at P {miss['probability']:.3g}"
    states = digits(row["input"]) or "none", _herald(row)
    return (
        "*" * row["unbeaten"],
        *states,
        found,
        row["photons"],
        row["modes"],
        row["max_count"],
        hits,
    )
