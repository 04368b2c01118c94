"""Stage 5: from the best scattering matrix to beam splitters."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from pipeline._circuits.circuit import Splitter
from pipeline._circuits.clements import clements
from pipeline._cli import options as cli
from pipeline._cli.shell import input_path, print_path
from pipeline._display.console import Voice
from pipeline._display.phrases import counted, parts_line
from pipeline._errors import HeraldError
from pipeline._limits import check_simplify
from pipeline._schemes import load_scheme, measured
from pipeline._search.optima import same_level
from pipeline._status import MAX_INFIDELITY
from pipeline._storage.files import destination_for, refuse_overwrite
from pipeline._storage.layout import Header, Scheme
from pipeline._storage.reading import Artifact, reading
from pipeline._storage.writing import writing

__all__ = ["decompose"]

_OPTIMAL_RUNS = 100  # simplification starts from at most this many
_ROUNDED_INFIDELITY = 1e-3  # a matrix copied from a paper is at least this near to a solution


def decompose(
    source: str | Path,
    destination: str | Path | None = None,
    *,
    simplify: bool = False,
    spec: str | Path | None = None,
    verbose: bool = False,
) -> Path:
    """Write the Clements mesh of an artifact's best scheme or of a matrix, or a simpler circuit."""
    source, voice = Path(source), Voice("decompose", verbose=verbose)
    header, scheme = load_scheme(source, spec, voice.say)
    path = destination_for(source, destination, "decompose.h5")
    refuse_overwrite(spec, path)
    if simplify:
        check_simplify(header.spec)

    with writing(path, header.followed_by("decompose", {"simplify": simplify})) as writer:
        others = []
        if header.method:
            with reading(source) as artifact:
                writer.copy(artifact, "runs", "extracted", "refined")
                others = _optimal_runs(artifact) if simplify else []
        if scheme is None:
            voice.say("there is no solution to decompose")
            return path
        scheme = replace(scheme, circuit=clements(scheme.scattering))
        writer.scheme = scheme = _simplified(header, scheme, others, voice) if simplify else scheme
        assert scheme.circuit is not None
        error = np.abs(scheme.circuit.matrix() - scheme.scattering).max()
        if not error <= 1e-11:
            raise HeraldError(f"{source}: S is not unitary; its circuit misses it by {error:.1e}")
    voice.say(f"{parts_line(scheme.circuit)}; multiplied out, they give S within {error:.0e}")
    return path


def _optimal_runs(artifact: Artifact) -> list[np.ndarray]:
    solved = artifact.column("refined/probability") * artifact.column("refined/solution")
    runs = np.flatnonzero((solved > 0) & same_level(solved, solved.max(initial=0)))
    return [artifact.file["refined/scattering"][run] for run in runs[:_OPTIMAL_RUNS]]


def _simplified(header: Header, scheme: Scheme, others: list[np.ndarray], voice: Voice) -> Scheme:
    from pipeline._circuits.simplify import simplify
    from pipeline._modes.solver import ModeSolver

    assert scheme.infidelity is not None
    with voice.compiling():
        if MAX_INFIDELITY < scheme.infidelity <= _ROUNDED_INFIDELITY:
            voice.say(
                f"1 − F is {scheme.infidelity:.1e}; refining to the solution next to it first"
            )
            exact = ModeSolver(header.problem).refine(scheme.scattering[None], np.zeros(1))
            scheme = measured(header, exact["scattering"][0])
            scheme = replace(scheme, circuit=clements(scheme.scattering))
        if not scheme.is_solution:
            raise HeraldError(
                f"--simplify needs a solution of {header.name}, and this matrix has "
                f"1 − F = {scheme.infidelity:.2g}; `herald verify` says more"
            )
        with voice.progress(100, "%") as update:
            circuit = simplify(
                header.problem,
                [scheme.scattering, *others],
                lambda share, fewest: update(100 * share, counted(fewest, "splitter")),
            )
    assert scheme.circuit is not None
    if circuit is None or circuit.count(Splitter) > scheme.circuit.count(Splitter):
        voice.say("found nothing simpler than the Clements mesh")
        return scheme
    return replace(measured(header, circuit.matrix()), circuit=circuit)


def _command(
    file: cli.File = None,
    output: cli.Output = None,
    simplify: cli.Simplify = False,
    spec: cli.Against = None,
) -> None:
    """Turn the best scheme, or your own matrix, into beam splitters."""
    print_path(decompose(input_path(file), output, simplify=simplify, spec=spec, verbose=True))
