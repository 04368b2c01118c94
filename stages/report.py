"""Tables, JSON and plots of any artifact."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from pipeline._base.progress import Note, ignore
from pipeline._files.places.folders import file_in_folder, note_if_outdated
from pipeline._present.as_json.report import report_json, report_json_text
from pipeline._present.as_json.scheme import JsonObject
from pipeline._present.cli import options as cli
from pipeline._present.cli.shell import input_path
from pipeline._present.pictures.plotting import check_plot, plot_summary
from pipeline._present.terminal.console import print_parts
from pipeline._present.terminal.progress import TerminalProgress
from pipeline._present.terminal.report import report_parts
from pipeline._workflows.results.summary import Summary, summarise

__all__ = ["report"]


def report(source: str | Path, *, plot: str | Path | None = None) -> JsonObject:
    """Return what `herald report --json` prints. `plot` names a PNG, SVG or PDF file to draw."""
    return report_json(_summary(Path(source), plot, ignore))


def _summary(source: Path, plot: str | Path | None, note: Note) -> Summary:
    """Return the summary of an artifact or a run's folder, and plot it if asked."""
    source = file_in_folder(source, note=note)
    summary = summarise(source)
    note_if_outdated(source, note)
    if plot:
        check_plot(plot, source)
        plot_summary(summary, source, Path(plot))
        note(f"plotted the {'front' if summary.front else 'runs'} in {plot}")
    return summary


def _command(
    file: cli.File = None,
    json: cli.Json = False,
    full: cli.Full = False,
    plot: Annotated[
        Path | None, typer.Option(metavar="PICTURE", help="Also plot the runs: .png, .svg or .pdf.")
    ] = None,
) -> None:
    """Show what an artifact, or an unfinished search, holds."""
    summary = _summary(input_path(file), plot, TerminalProgress("report", verbose=True).say)
    if json:
        sys.stdout.writelines(report_json_text(summary))
    else:
        print_parts(report_parts(summary, cli.detail_for(full)))
