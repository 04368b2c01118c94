"""The scheme that suits a laboratory: the front of fidelity against rate, and one point of it."""

import hashlib
import sys
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer

from pipeline._base.errors import HeraldError, located
from pipeline._base.wording import flag
from pipeline._files.artifacts.reading import checkpoint_path, is_artifact, within
from pipeline._files.artifacts.writing import writing
from pipeline._files.disk.writing import (
    default_folder,
    destination_for,
    named_output,
    picture_kind,
    refuse_overwrite,
)
from pipeline._files.lab import Each, read_lab, visibility_caution
from pipeline._files.specs.catalogue import catalogue, load_spec
from pipeline._model.header import STAGES, Header
from pipeline._model.imperfections import OF_THE_LAYOUT, Imperfections
from pipeline._model.options import Method, SolverOptions, check_seed
from pipeline._model.scheme import Scheme
from pipeline._physics.noise.assessment import checked_cases, leading_keys
from pipeline._present.cli import options as cli
from pipeline._present.cli.shell import NO_SOLUTION, input_path, print_path
from pipeline._present.terminal.console import TerminalProgress, print_parts
from pipeline._present.terminal.front import choice_line, front_parts
from pipeline._solvers.noisy.front import FIDELITY, RATE, Constraint
from pipeline._solvers.noisy.starts import NoisyRecipe
from pipeline._workflows.results.schemes import open_scheme, require_spec
from pipeline._workflows.results.summary import json_text, summarise
from pipeline._workflows.running.guard import check_runs
from pipeline._workflows.running.runner import Job
from pipeline._workflows.running.settings import Running
from pipeline._workflows.running.tuning import tracing
from stages.report import report
from stages.run import run

__all__ = ["tune"]

_RUNS = 300
_USUAL_SHARE = 0.1  # of the exact scheme's heralds; at that price, most of the gain is to be had


def tune(
    source: str | Path,
    destination: str | Path | None = None,
    *,
    fidelity: float | None = None,
    heralds: float | None = None,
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
    rate: float | None = None,
    runs: int = _RUNS,
    seed: int = 0,
    workers: int | None = None,
    resume: bool = False,
    time_limit: float | None = None,
    scheduler: str | None = None,
    plot: str | Path | None = None,
    output: str | Path | None = None,
    verbose: bool = False,
) -> Path:
    """Write the front and the chosen scheme. `source` is a spec, an artifact or a folder."""
    setting, progress = read_lab(lab, locals()), TerminalProgress("tune", verbose=verbose)

    from pipeline._solvers.noisy.recording import check_recording
    from pipeline._solvers.noisy.schemes import exact_starts, noisy_figures, scheme_at

    noise, running = (
        setting.imperfections.without_layout(),
        Running(workers, resume, time_limit, scheduler),
    )
    goal, (header, search) = _goal(fidelity, heralds), _problem_in(source)
    problem, wanted = header.problem, named_output(destination, output)
    path = destination_for(
        search or Path(source),
        wanted or (search.parent if search else default_folder(header.name)) / "tune.h5",
        "tune.h5",
    )
    _check_places(path, plot, lab, search or source)
    check_seed(seed)
    with located(source):
        checked_cases(problem, noise)
        check_recording(problem, noise)
    check_runs(header.local, Method.MERIT, runs, path.parent, running.copies(2))
    running.check(header.local, Method.MERIT, runs)
    for remark in _cautions(setting.imperfections, measured=setting.measured):
        progress.say(remark)

    if search is None:
        folder = path.with_name(f"{path.stem}-exact")
        progress.say(f"searching for exact schemes first, in {folder}")
        shared: dict[str, Any] = asdict(running) | {"time_limit": None}
        search = run(source, folder, method=Method.DIRECT, seed=seed, verbose=verbose, **shared)
    with open_scheme(search, None, progress.say) as (_, best, artifact):
        plan = NoisyRecipe(noise, seed, exact_starts(problem, best, artifact))
    exact = noisy_figures(problem, best, noise, setting.rate) if best and best.is_solution else {}
    usual_rate = exact.get(leading_keys(problem)[RATE])
    goal = goal or (Constraint(RATE, _USUAL_SHARE * usual_rate) if usual_rate else None)

    job = Job(problem, Method.MERIT, SolverOptions(), plan=plan)
    header = _header(header, plan, runs)
    with tracing(header, job, goal, usual_rate or 1.0, path, running, progress) as found:
        schemes: dict[int, Scheme] = {}
        with progress.following(len(found.front), "points") as update:
            for point in found.front:
                schemes[id(point)] = scheme_at(problem, point, noise, setting.rate)
                update(len(schemes), "assessing the front")
        asked = {"fidelity": fidelity, "heralds": heralds, "rate": setting.rate}
        with writing(
            path, header.followed_by("tune", header.options["tune"] | asked, seconds=found.seconds)
        ) as writer:
            found.checkpoint.copy_runs(writer)
            writer.put_rows(
                "front", [each.tuning.figures for each in schemes.values() if each.tuning]
            )
            writer.put_rows("exact", [exact] * bool(exact))
            writer.scheme = schemes.get(id(found.chosen))
    progress.say(choice_line(summarise(path)))
    if plot and found.front:
        report(path, plot=plot)
        progress.say(f"plotted the front in {plot}")
    return path


def _goal(fidelity: float | None, heralds: float | None) -> Constraint | None:
    if fidelity is not None and heralds is not None:
        raise HeraldError("--fidelity and --heralds each choose a scheme; give only one of them")
    for held, name, least in ((FIDELITY, "fidelity", fidelity), (RATE, "heralds", heralds)):
        if least is not None:
            if not 0 < least <= 1:
                unit = ", for one trial" * (held == RATE)
                raise HeraldError(f"--{name} is {least:g}; give a value above 0 and up to 1{unit}")
            return Constraint(held, least)
    return None


def _problem_in(source: str | Path) -> tuple[Header, Path | None]:
    """And the artifact, unless the source is a spec."""
    path = Path(source)
    if not (is_artifact(path) or (path.is_dir() and str(source).lower() not in catalogue())):
        return Header.of(load_spec(source)), None
    with open_scheme(path := within(path, "extract"), None, lambda _: None) as (header, *_):
        require_spec(path, header)
        return header, path


def _check_places(path: Path, plot: str | Path | None, *inputs: str | Path | None) -> None:
    if path.name in [f"{stage}.h5" for stage in STAGES]:
        raise HeraldError(f"{path}: that name is for the file of another stage; try tune.h5")
    if plot:
        picture_kind(Path(plot))
    for own in inputs:
        for place in (path, checkpoint_path(path), Path(plot or path)):
            refuse_overwrite(own, place)


def _cautions(imperfections: Imperfections, *, measured: bool) -> list[str]:
    remarks = visibility_caution(imperfections) * (not measured)
    if left := [f"--{flag(name)}" for name in imperfections.changed() if name in OF_THE_LAYOUT]:
        remarks.append(
            f"leaving out {', '.join(left)}: the circuit is not laid out yet; `herald assess` "
            "takes that into account after `herald decompose --simplify`"
        )
    if not imperfections.without_layout().changed():
        remarks.append("no imperfection is given; --lab, or options like --visibility, give them")
    return remarks


def _header(source: Header, plan: NoisyRecipe, runs: int) -> Header:
    """With all that decides the runs."""
    assert source.spec is not None
    options = plan.imperfections.to_json() | {"runs": runs, "seed": plan.seed}
    options["optima"] = hashlib.sha256(b"".join(plan.optima)).hexdigest()
    changes = {"method": Method.MERIT, "seed": plan.seed, "planned_runs": runs}
    return Header.of(source.spec).followed_by("tune", options, **changes)


@cli.running_options
@cli.imperfection_options
def _command(
    file: Annotated[
        Path | None,
        typer.Argument(metavar="[FILE]", help="A spec, or a search's artifact or folder."),
    ] = None,
    fidelity: Annotated[
        float | None, typer.Option(metavar="F", help="The most heralds with this fidelity or more.")
    ] = None,
    heralds: Annotated[
        float | None,
        typer.Option(
            metavar="H",
            help="The best fidelity with this herald probability or more.",
            show_default="a tenth of the exact scheme's",
        ),
    ] = None,
    output: cli.Output = None,
    runs: Annotated[int, typer.Option(help="Starts, both fresh and at exact schemes.")] = _RUNS,
    seed: cli.Seed = 0,
    plot: cli.Plot = None,
    json: cli.Json = False,
    **options: Any,
) -> None:
    """Trade heralds for fidelity, with the photons and detectors that you have."""
    options |= {"fidelity": fidelity, "heralds": heralds, "runs": runs, "seed": seed, "plot": plot}
    summary = summarise(path := tune(input_path(file), output, verbose=True, **options))
    if json:
        sys.stdout.writelines(json_text(summary))
    else:
        print_parts(front_parts(summary))
        print_path(path)
    if summary.best is None:
        raise typer.Exit(NO_SOLUTION)
