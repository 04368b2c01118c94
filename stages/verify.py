"""A check of one scheme by plain permanents, independent of the solvers."""

from pathlib import Path
from typing import Annotated

import typer

from pipeline._physics.verdict import Verdict, verdict_on
from pipeline._present.as_json.scheme import JsonObject
from pipeline._present.as_json.verdict import verdict_json
from pipeline._present.cli import options as cli
from pipeline._present.cli.shell import NO_SOLUTION, input_path, print_json
from pipeline._present.terminal.console import print_parts
from pipeline._present.terminal.progress import TerminalProgress
from pipeline._present.terminal.verdict import verdict_parts
from pipeline._workflows.results.opening import load_scheme

__all__ = ["verify"]


def verify(
    source: str | Path, *, spec: str | Path | None = None, verbose: bool = False
) -> JsonObject:
    """Return what `herald verify --json` prints, for an artifact's best scheme or a matrix."""
    name, verdict = _verdict(Path(source), spec, verbose)
    return verdict_json(name, verdict)


def _verdict(source: Path, spec: str | Path | None, verbose: bool) -> tuple[str, Verdict | None]:
    """Return the problem's name and the verdict, of which a search without a scheme has none."""
    opened = load_scheme(source, spec, TerminalProgress("verify", verbose=verbose).say)
    if opened.scheme is None:
        return opened.header.name, None
    opened.required_spec()  # refuses a bare matrix
    return opened.header.name, verdict_on(opened.header, opened.scheme.tree)


def _command(
    file: cli.File = None,
    spec: cli.Against = None,
    json: cli.Json = False,
    full: Annotated[bool, typer.Option("--full", help="Show more patterns.")] = False,
) -> None:
    """Check the best scheme, or your own matrix or tree, by permanents."""
    name, verdict = _verdict(input_path(file), spec, verbose=True)
    if json:
        print_json(verdict_json(name, verdict))
    elif verdict:
        print_parts(verdict_parts(verdict, cli.detail_for(full)))
    else:
        print_parts([f"{name}: holds no scheme to verify"])
    if verdict is None or not verdict.solution:
        raise typer.Exit(NO_SOLUTION)
