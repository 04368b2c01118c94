"""The arguments and options that more than one command takes."""

import inspect
from collections.abc import Callable
from dataclasses import fields
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from pipeline._model.imperfections import Detectors
from pipeline._model.options import Cayley, Method, SolverOptions, Starts
from pipeline._present.words.kinds import Detail

_DEFAULTS = SolverOptions()
_SOLVER, _RUNNING = "Solver", "Running"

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
    Option(help="Random starts.", show_default="100 for fock and sqp, 400 for direct and merit"),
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

_Command = Callable[..., None]


def _with_options(declaration: Callable[..., None]) -> Callable[[_Command], _Command]:
    """Return a decorator that gives a command the parameters of `declaration` as options.

    Typer reads options from a signature, so this is how several commands share some. They arrive
    in the command's `**` parameter.
    """
    added = inspect.signature(declaration).parameters.values()

    def decorate(command: _Command) -> _Command:
        own = inspect.signature(command).parameters.values()
        named = [parameter for parameter in own if parameter.kind is not parameter.VAR_KEYWORD]
        parameters = [*named, *added]
        command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        command.__annotations__ = {each.name: each.annotation for each in parameters}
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
    """The fields of `SolverOptions`."""


@_with_options
def running_options(
    workers: Workers = None,
    resume: Resume = False,
    time_limit: TimeLimit = None,
    scheduler: Scheduler = None,
) -> None:
    """The fields of `Running`."""


def _imperfection(text: str, metavar: str, ideal: str, *names: str) -> Any:
    panel = "Imperfections"
    return Option(
        *names, help=text, metavar=metavar, show_default=ideal or False, rich_help_panel=panel
    )


_KINDS = "resolving|threshold", "resolving"
_Number = float | None


@_with_options
def imperfection_options(
    lab: Annotated[Path | None, _imperfection("A TOML file of these options.", "FILE", "")] = None,
    visibility: Annotated[
        _Number, _imperfection("The overlap of two photons: the visibility if g2 were 0.", "V", "1")
    ] = None,
    raw_visibility: Annotated[
        _Number, _imperfection("The Hong-Ou-Mandel visibility as measured, g2 included.", "V", "")
    ] = None,
    transmission: Annotated[
        _Number, _imperfection("The chance that a photon gets to the circuit.", "T", "1")
    ] = None,
    g2: Annotated[_Number, _imperfection("The sources' g2(0).", "G", "0", "--g2")] = None,
    detectors: Annotated[
        Detectors | None, _imperfection("Whether the herald detectors can count.", *_KINDS)
    ] = None,
    efficiency: Annotated[_Number, _imperfection("Of each herald detector.", "E", "1")] = None,
    dark: Annotated[
        _Number, _imperfection("Its chance of a false count in a trial.", "D", "0")
    ] = None,
    output_detectors: Annotated[
        Detectors | None, _imperfection("Whether those on the qubits can count.", *_KINDS)
    ] = None,
    splitter_loss: Annotated[_Number, _imperfection("Lost in each splitter.", "DB", "0")] = None,
    splitter_error: Annotated[
        _Number, _imperfection("The standard deviation of each crossing share.", "E", "0")
    ] = None,
    phase_error: Annotated[_Number, _imperfection("That of each phase.", "RAD", "0")] = None,
    rate: Annotated[_Number, _imperfection("Trials a second.", "HZ", "")] = None,
) -> None:
    """The lab file, and the fields of `LabSettings`."""


def detail_for(full: bool) -> Detail:
    """Return how much the tables show, with --full or without."""
    return Detail.FULL if full else Detail.BRIEF


def take_solver_options(given: dict[str, Any]) -> SolverOptions:
    """Remove the solver's options from a command's `**` parameter, and return them as one."""
    return SolverOptions(**{each.name: given.pop(each.name) for each in fields(SolverOptions)})
