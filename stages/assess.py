"""What a scheme delivers with real photons and real detectors."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from pipeline._files.lab.reading import read_lab
from pipeline._files.lab.settings import LabSettings, One, OneOrEach, OneOrPairwise
from pipeline._physics.noise.assessment import SAMPLES, Assessment, check_request
from pipeline._present.as_json.assessment import assessments_json
from pipeline._present.as_json.scheme import JsonObject
from pipeline._present.cli import options as cli
from pipeline._present.cli.shell import input_path, print_json
from pipeline._present.pictures.plotting import check_plot, plot_assessments
from pipeline._present.terminal.assessment import assessment_parts
from pipeline._present.terminal.console import print_parts
from pipeline._present.terminal.progress import TerminalProgress
from pipeline._workflows.assessing import (
    Selection,
    Study,
    assess_all,
    cautions,
    is_one_scheme,
    load_candidates,
)

__all__ = ["assess"]


def assess(
    source: str | Path | Sequence[str | Path],
    *,
    spec: str | Path | None = None,
    design: str | Path | None = None,
    powers: bool = False,
    lab: str | Path | None = None,
    visibility: OneOrPairwise = None,
    raw_visibility: OneOrPairwise = None,
    transmission: OneOrEach = None,
    g2: OneOrEach = None,
    second_photon: str | None = None,
    splitter_loss: One = None,
    detectors: str | None = None,
    efficiency: OneOrEach = None,
    dark: OneOrEach = None,
    window: One = None,
    output_detectors: str | None = None,
    output_efficiency: One = None,
    splitter_error: One = None,
    phase_error: One = None,
    round_loss: One = None,
    samples: int = SAMPLES,
    seed: int = 0,
    rate: One = None,
    postselect: bool = False,
    sweep: str | None = None,
    plot: str | Path | None = None,
    optima: bool = False,
    verbose: bool = False,
) -> JsonObject:
    """Return what `herald assess --json` prints: one file's figures, or else ranked `results`."""
    settings = LabSettings(
        visibility=visibility,
        raw_visibility=raw_visibility,
        transmission=transmission,
        g2=g2,
        second_photon=second_photon,
        splitter_loss=splitter_loss,
        detectors=detectors,
        efficiency=efficiency,
        dark=dark,
        window=window,
        output_detectors=output_detectors,
        output_efficiency=output_efficiency,
        splitter_error=splitter_error,
        phase_error=phase_error,
        round_loss=round_loss,
        rate=rate,
        postselect=postselect,
        powers=powers,
    )
    sources = [source] if isinstance(source, str | Path) else source
    selection = Selection(spec=spec, design=Path(design) if design else None, optima=optima)
    study = Study(lab=lab, settings=settings, sweep=sweep, samples=samples, seed=seed)
    paths = [Path(each) for each in sources]
    return assessments_json(_assessed(paths, selection, study, plot, verbose))


def _assessed(
    sources: list[Path], selection: Selection, study: Study, plot: str | Path | None, verbose: bool
) -> list[Assessment]:
    """Check and assess every scheme, plot them if asked, and return the results, best first."""
    progress = TerminalProgress("assess", verbose=verbose)
    remarks: list[str] = []  # held back, so that a refusal stays one line
    laboratory = read_lab(study.lab, study.settings)
    remarks += laboratory.remarks
    request = study.request(laboratory, with_budget=is_one_scheme(sources, selection))
    check_plot(plot, study.lab)  # the plot must not replace this file, nor a scheme's below
    candidates = load_candidates(sources, selection, laboratory, remarks.append)
    for candidate in candidates:
        check_request(candidate, request)
        check_plot(plot, candidate.source)
    for remark in (*remarks, *cautions(candidates, request)):
        progress.say(remark)

    assessments = assess_all(candidates, request, progress)

    if plot:
        plot_assessments(assessments, Path(plot))
        progress.say(f"plotted in {plot}")
    return assessments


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
    powers: Annotated[
        bool,
        typer.Option("--powers", help="The matrix holds measured powers; phases are the design's."),
    ] = False,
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
    **shared: Any,
) -> None:
    """Rate and fidelity with real photons and detectors."""
    # Without a file, `input_path` takes the path that was piped in.
    sources = [input_path(file) for file in files] if files else [input_path(None)]
    selection = Selection(spec=spec, design=design, optima=optima)
    lab = shared.pop("lab")
    settings = LabSettings(powers=powers, **shared)
    study = Study(lab=lab, settings=settings, sweep=sweep, samples=samples, seed=seed)
    assessments = _assessed(sources, selection, study, plot, verbose=True)
    if json:
        print_json(assessments_json(assessments))
    else:
        print_parts(assessment_parts(assessments))
