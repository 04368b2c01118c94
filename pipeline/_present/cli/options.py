"""The arguments and options that more than one command takes."""

import inspect
from collections.abc import Callable
from dataclasses import fields
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from pipeline._model.imperfections import Detectors, SecondPhoton
from pipeline._model.options import Cayley, Method, SolverOptions, Starts
from pipeline._present.words.problems import Detail

_DEFAULTS = SolverOptions()

# The titles of the panels in --help
_SOLVER = "Solver"
_RUNNING = "Running"
_IMPERFECTIONS = "Imperfections"

SpecName = Annotated[str, Argument(metavar="SPEC", help="A spec file, or a catalogue name.")]
File = Annotated[
    Path | None,
    Argument(
        metavar="[FILE]", help="The file to read. Left out, its path comes from standard input."
    ),
]
Output = Annotated[str | None, Option("--output", "-o", metavar="PATH", help="The file to write.")]
Folder = Annotated[Path | None, Option("--output", "-o", help="The folder to write into.")]
Against = Annotated[str | None, Option(help="The spec to hold the matrix against.")]
Json = Annotated[bool, Option("--json", help="Print JSON.")]
Full = Annotated[
    bool, Option("--full", help="Show all tables: the runs, S, the elements, more patterns.")
]
Plot = Annotated[Path | None, Option(metavar="PICTURE", help="Also plot: .png, .svg or .pdf.")]

Runs = Annotated[
    int | None,
    Option(
        help="Random starts.",
        show_default="100 for fock and sqp, 400 for direct and merit, 12 for a tree",
    ),
]
SeedOption = Annotated[int, Option(help="The same seed gives the same runs.")]
StartMethod = Annotated[
    Method, Option(help="auto: fock for a small state with one pattern, otherwise direct.")
]
StartKind = Annotated[
    Starts | None,
    Option(
        "--starts", help="The kind of start.", show_default="mixed for direct, otherwise generic"
    ),
]
From = Annotated[
    Path | None,
    Option("--from", metavar="FILE", help="Start at and near this artifact's scheme, or matrix."),
]
Simplify = Annotated[
    bool, Option("--simplify", help="Look for the fewest splitters that give the same P.")
]
ClosedFormFlag = Annotated[
    bool,
    Option("--closed-form", help="Simplify, and look for exact expressions of P and the circuit."),
]

EpsR = Annotated[
    float, Option(help="fock, sqp: the optical residual to reach.", rich_help_panel=_SOLVER)
]
EpsT = Annotated[float, Option(help="sqp: the tangent step to reach.", rich_help_panel=_SOLVER)]
MaxIterations = Annotated[
    int | None,
    Option(
        help="The limit for each run.",
        show_default="400 for fock and sqp, 20000 for direct and merit",
        rich_help_panel=_SOLVER,
    ),
]
CayleyKind = Annotated[
    Cayley, Option(help="sqp: how to evaluate the Cayley transform.", rich_help_panel=_SOLVER)
]
PowerOption = Annotated[float, Option(help="merit: the p in P·F^p.", rich_help_panel=_SOLVER)]

Workers = Annotated[
    int | None,
    Option(help="Runs at a time.", show_default="one a core", rich_help_panel=_RUNNING),
]
Resume = Annotated[
    bool, Option("--resume", help="Go on from the finished runs.", rich_help_panel=_RUNNING)
]
TimeLimit = Annotated[
    float | None,
    Option(metavar="SECONDS", help="Stop searching after this long.", rich_help_panel=_RUNNING),
]
Scheduler = Annotated[
    str | None,
    Option(metavar="ADDRESS", help="Run on this Dask scheduler.", rich_help_panel=_RUNNING),
]


def _imperfection(*names: str, help: str, metavar: str, ideal: str | None = None) -> Any:
    """Return an option in the panel of imperfections, whose help shows `ideal` as its default."""
    shown_default = False if ideal is None else ideal
    return Option(
        *names,
        help=help,
        metavar=metavar,
        show_default=shown_default,
        rich_help_panel=_IMPERFECTIONS,
    )


Lab = Annotated[Path | None, _imperfection(help="A TOML file of these options.", metavar="FILE")]
Visibility = Annotated[
    str | None,
    _imperfection(
        help="The overlap of two photons: the visibility if g2 were 0.", metavar="V", ideal="1"
    ),
]
RawVisibility = Annotated[
    str | None,
    _imperfection(help="The Hong-Ou-Mandel visibility as measured, g2 included.", metavar="V"),
]
Transmission = Annotated[
    str | None,
    _imperfection(
        help="The chance that a photon gets to the circuit, or dB.", metavar="T", ideal="1"
    ),
]
G2 = Annotated[
    str | None, _imperfection("--g2", help="The sources' g2(0).", metavar="G", ideal="0")
]
SecondPhotonKind = Annotated[
    SecondPhoton | None,
    _imperfection(
        help="Whether a second photon is like the first, as from a pair source.",
        metavar="distinguishable|identical",
        ideal="distinguishable",
    ),
]
HeraldDetectors = Annotated[
    Detectors | None,
    _imperfection(
        help="Whether the herald detectors can count.",
        metavar="resolving|threshold",
        ideal="resolving",
    ),
]
Efficiency = Annotated[
    str | None, _imperfection(help="Of each herald detector.", metavar="E", ideal="1")
]
Dark = Annotated[
    str | None,
    _imperfection(
        help="Its chance of a false count in a trial, or a rate in Hz.", metavar="D", ideal="0"
    ),
]
Window = Annotated[
    str | None, _imperfection(help='The coincidence window, such as "1 ns".', metavar="TIME")
]
OutputDetectors = Annotated[
    Detectors | None,
    _imperfection(
        help="Whether those on the qubits can count.",
        metavar="resolving|threshold",
        ideal="resolving",
    ),
]
OutputEfficiency = Annotated[
    str | None, _imperfection(help="Of each detector on the qubits.", metavar="E", ideal="1")
]
SplitterLoss = Annotated[
    str | None, _imperfection(help="Lost in each splitter.", metavar="DB", ideal="0")
]
SplitterError = Annotated[
    str | None,
    _imperfection(help="The standard deviation of each crossing share.", metavar="E", ideal="0"),
]
PhaseError = Annotated[
    str | None, _imperfection(help="That of each phase, in rad or deg.", metavar="RAD", ideal="0")
]
RoundLoss = Annotated[
    str | None,
    _imperfection(help="Lost while a mode waits for a later round.", metavar="DB", ideal="0"),
]
Rate = Annotated[str | None, _imperfection(help="Trials a second.", metavar="HZ")]
Postselect = Annotated[
    bool,
    Option(
        "--postselect",
        help="Judge by coincidences, whatever the spec says.",
        rich_help_panel=_IMPERFECTIONS,
    ),
]

_Command = Callable[..., None]


def _with_options(declaration: Callable[..., None]) -> Callable[[_Command], _Command]:
    """Return a decorator that gives a command the parameters of `declaration` as options.

    Typer reads options from a signature, so this is how several commands share some. They arrive
    in the command's `**` parameter. Each function that is marked with this below thus becomes a
    decorator of commands, and its own body never runs.
    """
    added = inspect.signature(declaration).parameters.values()

    def decorate(command: _Command) -> _Command:
        own = inspect.signature(command).parameters.values()
        named = [parameter for parameter in own if parameter.kind is not parameter.VAR_KEYWORD]
        parameters = [*named, *added]
        command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return command

    return decorate


@_with_options
def solver_options(
    eps_r: EpsR = _DEFAULTS.eps_r,
    eps_t: EpsT = _DEFAULTS.eps_t,
    max_iterations: MaxIterations = None,
    cayley: CayleyKind = _DEFAULTS.cayley,
    power: PowerOption = _DEFAULTS.power,
) -> None:
    """Give a command one option for each field of `SolverOptions`."""


@_with_options
def running_options(
    workers: Workers = None,
    resume: Resume = False,
    time_limit: TimeLimit = None,
    scheduler: Scheduler = None,
) -> None:
    """Give a command one option for each field of `RunSettings`."""


@_with_options
def imperfection_options(
    lab: Lab = None,
    visibility: Visibility = None,
    raw_visibility: RawVisibility = None,
    transmission: Transmission = None,
    g2: G2 = None,
    second_photon: SecondPhotonKind = None,
    detectors: HeraldDetectors = None,
    efficiency: Efficiency = None,
    dark: Dark = None,
    window: Window = None,
    output_detectors: OutputDetectors = None,
    output_efficiency: OutputEfficiency = None,
    splitter_loss: SplitterLoss = None,
    splitter_error: SplitterError = None,
    phase_error: PhaseError = None,
    round_loss: RoundLoss = None,
    rate: Rate = None,
    postselect: Postselect = False,
) -> None:
    """Give a command --lab, and one option for each field of `LabSettings` but `powers`."""


def detail_for(full: bool) -> Detail:
    """Return how much the tables show, with --full or without."""
    return Detail.FULL if full else Detail.BRIEF


def take_solver_options(given: dict[str, Any]) -> SolverOptions:
    """Remove the solver's options from a command's `**` parameter, and return them as one."""
    values = {}
    for field in fields(SolverOptions):
        values[field.name] = given.pop(field.name)
    return SolverOptions(**values)
