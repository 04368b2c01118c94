"""What a scheme delivers with real photons and real detectors."""

import json as json_module
from collections.abc import Iterator, Sequence
from itertools import count
from pathlib import Path
from typing import Annotated, Any

import typer

from pipeline._cli import options as cli
from pipeline._cli.shell import input_path
from pipeline._display.assessment import assessment_parts
from pipeline._display.console import Voice, print_parts
from pipeline._errors import HeraldError
from pipeline._noise.assessment import Request, assessment, check_size, ranked
from pipeline._noise.candidate import Candidate, load_candidates
from pipeline._noise.imperfections import Detectors, Imperfections, overlap_from, parse_sweep
from pipeline._storage.files import picture_kind, refuse_overwrite, write_bytes

__all__ = ["assess"]


def assess(
    source: str | Path | Sequence[str | Path],
    *,
    spec: str | Path | None = None,
    design: str | Path | None = None,
    visibility: float = 1.0,
    raw_visibility: float | None = None,
    transmission: float = 1.0,
    g2: float = 0.0,
    splitter_loss: float = 0.0,
    detectors: str = "resolving",
    efficiency: float = 1.0,
    dark: float = 0.0,
    rate: float | None = None,
    sweep: str | None = None,
    plot: str | Path | None = None,
    optima: bool = False,
    verbose: bool = False,
) -> dict[str, Any]:
    """What `herald assess --json` prints: one file's figures, or else ranked `results`."""
    voice = Voice("assess", verbose=verbose)
    sources = [Path(source)] if isinstance(source, str | Path) else list(map(Path, source))
    if not sources:
        raise HeraldError("no file to assess; name at least one")
    imperfections = Imperfections(
        visibility=visibility,
        transmission=transmission,
        g2=g2,
        splitter_loss=splitter_loss,
        detectors=str(detectors),
        efficiency=efficiency,
        dark=dark,
    )
    if raw_visibility is not None:
        if visibility != 1:
            raise HeraldError("--raw-visibility sets --visibility; give only one of them")
        imperfections = imperfections.with_value("visibility", overlap_from(raw_visibility, g2))
    swept, points = parse_sweep(sweep, imperfections) if sweep else (None, [])
    single = len(sources) == 1 and not (optima or sources[0].is_dir())
    request = Request(imperfections, rate, swept, points, with_budget=single)
    kind = picture_kind(Path(plot)) if plot else ""
    remarks: list[str] = []  # held back, so that a refusal stays one line
    candidates = load_candidates(
        sources, spec, Path(design) if design else None, optima, remarks.append
    )
    for candidate in candidates:
        check_size(candidate, request)
        refuse_overwrite(candidate.source, Path(plot or ""))
    for remark in (*remarks, *_cautions(candidates, request, measured=raw_visibility is not None)):
        voice.say(remark)

    done = count(1)
    with voice.following(len(candidates) * len(request.settings), "settings") as update:
        results = ranked(
            [assessment(c, request, lambda: update(next(done), "")) for c in candidates]
        )
    if plot:
        from pipeline._display.canvas import rendered
        from pipeline._display.tradeoffs import assessment_figure

        write_bytes(Path(plot), rendered(lambda: assessment_figure(results), kind))
        voice.say(f"plotted in {plot}")
    return results[0] if single else {"results": results}


def _cautions(candidates: list[Candidate], request: Request, *, measured: bool) -> Iterator[str]:
    """Where the options may not mean what the user thinks."""
    visibility, g2 = request.imperfections.visibility, request.imperfections.g2
    if g2 and visibility < 1 and not measured:
        yield (
            f"--visibility is the overlap of single photons; with this g2, a Hong-Ou-Mandel dip "
            f"would show {visibility * (1 - g2) - g2:.4g}. For a measured value, use "
            "--raw-visibility"
        )
    lossy = any(setting.splitter_loss for setting in request.settings)
    if lossy and not all(candidate.simplified for candidate in candidates):
        yield (
            "--splitter-loss is applied to a Clements mesh; `herald decompose --simplify` often "
            "finds a circuit with far fewer splitters"
        )


def _option(text: str, metavar: str, *names: str) -> Any:
    return typer.Option(*names, help=text, metavar=metavar, rich_help_panel="Imperfections")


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
    visibility: Annotated[
        float, _option("The overlap of two photons: the visibility if g2 were 0.", "V")
    ] = 1.0,
    raw_visibility: Annotated[
        float | None, _option("The Hong-Ou-Mandel visibility as measured, g2 included.", "V")
    ] = None,
    transmission: Annotated[
        float, _option("The chance that a photon gets to the circuit.", "T")
    ] = 1.0,
    g2: Annotated[float, _option("The sources' g2(0).", "G", "--g2")] = 0.0,
    splitter_loss: Annotated[float, _option("Lost in each splitter.", "DB")] = 0.0,
    detectors: Annotated[
        Detectors, _option("Whether the herald detectors can count.", "resolving|threshold")
    ] = Detectors.RESOLVING,
    efficiency: Annotated[float, _option("Of each herald detector.", "E")] = 1.0,
    dark: Annotated[float, _option("Its chance of a false count in a trial.", "D")] = 0.0,
    rate: Annotated[float | None, typer.Option(metavar="HZ", help="Trials a second.")] = None,
    sweep: Annotated[
        str | None, typer.Option(metavar="NAME=FROM:TO", help="One imperfection over a range.")
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="PICTURE", help="Also plot: .png, .svg or .pdf.")
    ] = None,
    optima: Annotated[
        bool, typer.Option("--optima", help="Rank a search's distinct optima.")
    ] = False,
    json: cli.Json = False,
) -> None:
    """Rate and fidelity with real photons and detectors."""
    options = {name: value for name, value in locals().items() if name not in ("files", "json")}
    found = assess(
        list(map(input_path, files)) if files else input_path(None), verbose=True, **options
    )
    if json:
        print(json_module.dumps(found))
    else:
        print_parts(assessment_parts(found.get("results", [found])))
