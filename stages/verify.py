"""A check of one scheme by plain permanents, independent of the solvers."""

import json as json_module
from pathlib import Path
from typing import Any

import typer

from pipeline._files.artifacts.reading import within
from pipeline._physics.verdict import Verdict, verdict_on
from pipeline._present.cli import options as cli
from pipeline._present.cli.shell import NO_SOLUTION, input_path
from pipeline._present.terminal.console import TerminalProgress, print_parts
from pipeline._present.terminal.verdict import verdict_parts
from pipeline._workflows.results.schemes import load_scheme, require_spec

__all__ = ["verify"]


def verify(
    source: str | Path, *, spec: str | Path | None = None, verbose: bool = False
) -> dict[str, Any]:
    """What `herald verify --json` prints, for an artifact's best scheme or for a matrix."""
    return _as_json(*_verdict(Path(source), spec, verbose))


def _verdict(source: Path, spec: str | Path | None, verbose: bool) -> tuple[str, Verdict | None]:
    header, scheme = load_scheme(
        within(source), spec, TerminalProgress("verify", verbose=verbose).say
    )
    if scheme is None:
        return header.name, None
    require_spec(source, header)
    return header.name, verdict_on(header, scheme.scattering)


def _as_json(name: str, verdict: Verdict | None) -> dict[str, Any]:
    nothing = {"name": name, "solution": False, "probability": None, "infidelity": None}
    return verdict.to_json() if verdict else nothing


def _command(file: cli.File = None, spec: cli.Against = None, json: cli.Json = False) -> None:
    """Check the best scheme, or your own matrix, by permanents."""
    name, verdict = _verdict(input_path(file), spec, verbose=True)
    if json:
        print(json_module.dumps(_as_json(name, verdict)))
    else:
        print_parts(verdict_parts(verdict) if verdict else [f"{name}: holds no scheme to verify"])
    if not (verdict and verdict.solution):
        raise typer.Exit(NO_SOLUTION)
