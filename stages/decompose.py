"""Stage 5: from the best scattering matrix to beam splitters."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from pipeline._circuits.clements import mesh
from pipeline._cli import options as cli
from pipeline._cli.shell import input_path, print_path
from pipeline._display.console import Voice
from pipeline._display.phrases import parts_line
from pipeline._errors import HeraldError
from pipeline._limits import check_simplify
from pipeline._model.circuit import Splitter
from pipeline._model.heralding import heralded
from pipeline._model.remote import local_matrix, whole_matrix
from pipeline._model.scheme import Scheme
from pipeline._progress import counted
from pipeline._results.optima import same_level
from pipeline._results.schemes import (
    explained_infidelity,
    measured,
    open_scheme,
    own_destination,
    settled,
)
from pipeline._storage.files import named_output, refuse_overwrite
from pipeline._storage.layout import Header
from pipeline._storage.reading import Artifact, within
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
    output: str | Path | None = None,
    verbose: bool = False,
) -> Path:
    """Write the Clements mesh of an artifact's best scheme or of a matrix, or a simpler circuit."""
    destination = named_output(destination, output)
    source, voice = within(Path(source), "extract"), Voice("decompose", verbose=verbose)
    with open_scheme(source, spec, voice.say) as (header, scheme, artifact):
        path = own_destination(source, destination, "decompose.h5", header)
        refuse_overwrite(spec, path)
        if simplify:
            check_simplify(header.spec)
        search = artifact if header.method else None

        with writing(path, header.followed_by("decompose", {"simplify": simplify})) as writer:
            if search:
                writer.copy(search, "runs", "extracted", "refined", "miss")
            if scheme is None:
                remark = "there is no solution to decompose"
            elif simplify:
                others = _optimal_runs(search) if search else []
                writer.scheme, remark = _simplified(source, header, scheme, others, voice)
            else:
                writer.scheme, remark = _meshed(source, header, scheme)
    voice.say(remark)
    return path


def _meshed(source: Path, header: Header, scheme: Scheme) -> tuple[Scheme, str]:
    """The scheme with its Clements mesh, and a line on how that was checked."""
    circuit = mesh(scheme.scattering, header.problem_if_any)
    error = np.abs(circuit.matrix() - scheme.scattering).max()
    if not error <= 1e-11:
        raise HeraldError(f"{source}: S is not unitary; its circuit misses it by {error:.1e}")
    remark = f"{parts_line(circuit)}; multiplied out, they give S within {error:.0e}"
    return replace(scheme, circuit=circuit), remark


def _optimal_runs(artifact: Artifact) -> list[np.ndarray]:
    solved = artifact.column("refined/probability") * artifact.column("refined/solution")
    runs = np.flatnonzero((solved > 0) & same_level(solved, solved.max(initial=0)))
    return [artifact.file["refined/scattering"][run] for run in runs[:_OPTIMAL_RUNS]]


def _simplified(
    source: Path, header: Header, scheme: Scheme, others: list[np.ndarray], voice: Voice
) -> tuple[Scheme, str]:
    """The same for the simplest circuit found, whose matrix becomes the scheme's S."""
    from pipeline._circuits.simplify import simplify
    from pipeline._modes.solver import ModeSolver

    problem = header.problem
    with voice.compiling(), threadpool_limits(1):
        slack = max(_ROUNDED_INFIDELITY, explained_infidelity(header))
        near = None if header.method else heralded(header.problem, scheme.scattering, slack)
        if near and near.solution and near.infidelity > header.problem.tolerance:
            voice.say(f"1 − F is {near.infidelity:.1e}; refining to the solution next to it first")
            exact = ModeSolver(header.local).refine(
                local_matrix(problem, scheme.scattering)[None], near
            )
            scheme = measured(header, whole_matrix(problem, exact["scattering"][0]))
        if not scheme.is_solution:
            raise HeraldError(
                f"--simplify needs a solution of {header.name}, and this matrix has "
                f"1 − F = {scheme.infidelity:.2g}; `herald verify` says more"
            )
        scheme = settled(header, local_matrix(problem, scheme.scattering))
        with voice.following(100, "%") as update:
            circuit = simplify(
                header.problem,
                [local_matrix(problem, scheme.scattering), *others],
                lambda share, fewest: update(100 * share, counted(fewest, "splitter")),
            )
    if circuit is None or circuit.count(Splitter) > mesh(scheme.scattering, problem).count(
        Splitter
    ):
        voice.say("found nothing simpler than the Clements mesh")
        return _meshed(source, header, scheme)
    scheme = replace(measured(header, circuit.matrix()), circuit=circuit)
    figures = f"P = {scheme.probability:.12g}, 1 − F = {scheme.infidelity:.1e}"
    return scheme, f"{parts_line(circuit)}; by permanents, they give {figures}"


def _command(
    file: cli.File = None,
    output: cli.Output = None,
    simplify: cli.Simplify = False,
    spec: cli.Against = None,
) -> None:
    """Turn the best scheme, or your own matrix, into beam splitters."""
    print_path(decompose(input_path(file), output, simplify=simplify, spec=spec, verbose=True))
