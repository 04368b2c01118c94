"""What a scheme delivers with real photons and real detectors."""

import json as json_module
from collections.abc import Iterator, Sequence
from itertools import count
from pathlib import Path
from typing import Annotated, Any

import typer

from pipeline._base.errors import HeraldError
from pipeline._base.wording import flag
from pipeline._files.disk.writing import picture_kind, refuse_overwrite, write_bytes
from pipeline._files.lab import Each, read_lab, visibility_caution
from pipeline._model.imperfections import OF_THE_LAYOUT, parse_sweep
from pipeline._physics.noise.assessment import SAMPLES, Request, assessment, check_size, ranked
from pipeline._physics.noise.candidate import Candidate, load_candidates
from pipeline._present.cli import options as cli
from pipeline._present.cli.shell import input_path
from pipeline._present.terminal.assessment import assessment_parts
from pipeline._present.terminal.console import TerminalProgress, print_parts

__all__ = ["assess"]


def assess(
    source: str | Path | Sequence[str | Path],
    *,
    spec: str | Path | None = None,
    design: str | Path | None = None,
    lab: str | Path | None = None,
    visibility: Each = None,
    raw_visibility: Each = None,
    transmission: Each = None,
    g2: Each = None,
    splitter_loss: float | None = None,
    detectors: str | None = None,
    efficiency: Each = None,
    dark: Each = None,
    output_detectors: str | None = None,
    splitter_error: float | None = None,
    phase_error: float | None = None,
    samples: int = SAMPLES,
    seed: int = 0,
    rate: float | None = None,
    sweep: str | None = None,
    plot: str | Path | None = None,
    optima: bool = False,
    verbose: bool = False,
) -> dict[str, Any]:
    """What `herald assess --json` prints: one file's figures, or else ranked `results`."""
    setting = read_lab(lab, locals())
    imperfections, progress = setting.imperfections, TerminalProgress("assess", verbose=verbose)
    sources = [Path(source)] if isinstance(source, str | Path) else list(map(Path, source))
    if not sources:
        raise HeraldError("no file to assess; name at least one")
    swept, points = parse_sweep(sweep, imperfections) if sweep else (None, [])
    single = len(sources) == 1 and not (optima or sources[0].is_dir())
    request = Request(imperfections, setting.rate, swept, points, single, samples, seed)
    kind = picture_kind(Path(plot)) if plot else ""
    remarks: list[str] = []  # held back, so that a refusal stays one line
    candidates = load_candidates(
        sources, spec, Path(design) if design else None, optima, remarks.append
    )
    for candidate in candidates:
        check_size(candidate, request)
        for own in (candidate.source, lab):
            refuse_overwrite(own, Path(plot or ""))
    for remark in (*remarks, *_cautions(candidates, request, measured=setting.measured)):
        progress.say(remark)

    done = count(1)
    with progress.following(len(candidates) * request.steps, "settings") as update:
        results = ranked(
            [assessment(c, request, lambda: update(next(done), "")) for c in candidates]
        )
    if plot:
        from pipeline._present.pictures.canvas import rendered
        from pipeline._present.pictures.tradeoffs import assessment_figure

        write_bytes(Path(plot), rendered(lambda: assessment_figure(results), kind))
        progress.say(f"plotted in {plot}")
    return results[0] if single else {"results": results}


def _cautions(candidates: list[Candidate], request: Request, *, measured: bool) -> Iterator[str]:
    """Where the options may not mean what the user thinks."""
    yield from visibility_caution(request.imperfections) * (not measured)
    used = sorted({name for each in request.settings for name in each.changed()} & {*OF_THE_LAYOUT})
    if used and not all(candidate.simplified for candidate in candidates):
        yield (
            f"--{flag(used[-1])} is applied to a Clements mesh; `herald decompose --simplify` "
            "often finds a circuit with far fewer splitters"
        )


@cli.imperfection_options
def _command(
    files: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[FILE]...", help="Artifacts, matrices, or a scan's folder."),
    ] = None,
    spec: cli.Against = None,
    design: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Apply this design's patterns and corrections."),
    ] = None,
    samples: Annotated[
        int, typer.Option(help="Circuits to draw, for --splitter-error and --phase-error.")
    ] = SAMPLES,
    seed: Annotated[int, typer.Option(help="The same seed gives the same circuits.")] = 0,
    sweep: Annotated[
        str | None, typer.Option(metavar="NAME=FROM:TO", help="One imperfection over a range.")
    ] = None,
    plot: cli.Plot = None,
    optima: Annotated[
        bool, typer.Option("--optima", help="Rank a search's distinct optima.")
    ] = False,
    json: cli.Json = False,
    **options: Any,
) -> None:
    """Rate and fidelity with real photons and detectors."""
    options |= {"spec": spec, "design": design, "samples": samples, "seed": seed}
    options |= {"sweep": sweep, "plot": plot, "optima": optima}
    found = assess(
        list(map(input_path, files)) if files else input_path(None), verbose=True, **options
    )
    if json:
        print(json_module.dumps(found))
    else:
        print_parts(assessment_parts(found.get("results", [found])))
