"""Tables, JSON and plots of any artifact."""

import sys
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from pipeline._base.errors import HeraldError
from pipeline._files.artifacts.reading import note_later_search, within
from pipeline._files.disk.writing import picture_kind, refuse_overwrite, write_bytes
from pipeline._present.cli import options as cli
from pipeline._present.cli.shell import input_path
from pipeline._present.terminal.console import TerminalProgress, print_parts
from pipeline._present.terminal.report import report_parts
from pipeline._workflows.results.summary import Summary, as_json, json_text, summarise

__all__ = ["report"]


def report(source: str | Path, *, plot: str | Path | None = None) -> dict[str, Any]:
    """What `herald report --json` prints. `plot` names a PNG, SVG or PDF file to draw."""
    return as_json(_summary(within(Path(source)), plot))


def _summary(source: Path, plot: str | Path | None) -> Summary:
    summary = summarise(source)
    if plot is None:
        return summary

    from pipeline._present.pictures.canvas import rendered
    from pipeline._present.pictures.search import search_figure
    from pipeline._present.pictures.tradeoffs import front_figure

    kind = picture_kind(picture := Path(plot))
    if summary.header.stage == "tune" and not summary.front:
        raise HeraldError(f"{source}: has no front to plot; `herald tune --resume` goes on")
    if not len(summary.runs.get("run", ())):
        raise HeraldError(
            f"{source}: has no finished runs to plot; they come from `herald optimize`"
        )
    refuse_overwrite(source, picture)
    draw = partial(front_figure, [summary]) if summary.front else partial(search_figure, summary)
    write_bytes(picture, rendered(draw, kind))
    return summary


def _command(
    file: cli.File = None,
    json: cli.Json = False,
    plot: Annotated[
        Path | None, typer.Option(metavar="PICTURE", help="Also plot the runs: .png, .svg or .pdf.")
    ] = None,
) -> None:
    """Show what an artifact, or an unfinished search, holds."""
    source, progress = within(input_path(file)), TerminalProgress("report", verbose=True)
    summary = _summary(source, plot)
    note_later_search(source, progress.say)
    if plot:
        progress.say(f"plotted the {'front' if summary.front else 'runs'} in {plot}")
    if json:
        sys.stdout.writelines(json_text(summary))
    else:
        print_parts(report_parts(summary))
