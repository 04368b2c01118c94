"""From a scheme to its circuit: the Clements mesh, or the simplest that is found."""

from dataclasses import replace
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from pipeline._circuits.clements import mesh
from pipeline._errors import HeraldError
from pipeline._limits import CLOSED_FORM_SECONDS
from pipeline._model.circuit import Circuit, Splitter
from pipeline._model.heralding import heralded
from pipeline._model.remote import local_matrix, whole_matrix
from pipeline._model.scheme import Scheme
from pipeline._progress import Progress, counted
from pipeline._results.optima import same_level
from pipeline._results.schemes import explained_infidelity, measured, settled
from pipeline._storage.layout import Header
from pipeline._storage.reading import Artifact

_OPTIMAL_RUNS = 100  # simplification starts from at most this many
_ROUNDED_INFIDELITY = 1e-3  # a matrix copied from a paper is at least this near to a solution
_MESH_ERROR = 1e-11


def meshed(header: Header, scheme: Scheme) -> Scheme:
    circuit = mesh(scheme.scattering, header.problem_if_any)
    scheme = replace(scheme, circuit=circuit, closed_form=None)
    if not (error := circuit_error(scheme)) <= _MESH_ERROR:
        raise HeraldError(f"S is not unitary; its circuit misses it by {error:.1e}")
    return scheme


def circuit_error(scheme: Scheme) -> float:
    assert scheme.circuit is not None
    return float(np.abs(scheme.circuit.matrix() - scheme.scattering).max())


def simplified(
    header: Header, scheme: Scheme, search: Artifact | None, workers: int, progress: Progress
) -> Scheme:
    """With the simplest circuit found, whose matrix becomes its S."""
    from pipeline._circuits.fitter import ExactFitter
    from pipeline._circuits.noisy_fitter import NoisyFitter
    from pipeline._circuits.simplify import simplify

    problem = header.problem
    with progress.compiling(), threadpool_limits(1), progress.following(100, "%") as update:
        if not scheme.tuning:
            scheme = settled(header, local_matrix(problem, _solution(header, scheme, progress)))
        new_fitter = (
            partial(NoisyFitter, problem, scheme)
            if scheme.tuning
            else partial(ExactFitter, header.local, scheme.probability or 0.0)
        )
        circuit = simplify(
            header.local,
            new_fitter,
            [local_matrix(problem, scheme.scattering), *_optimal_runs(search)],
            workers,
            lambda share, fewest: update(100 * share, counted(fewest, "splitter")),
        )
    if circuit is None or _splitters(circuit) > _splitters(mesh(scheme.scattering, problem)):
        progress.say("found nothing simpler than the Clements mesh")
        return meshed(header, scheme)
    if scheme.tuning:
        scheme = NoisyFitter(problem, scheme).scheme_of(circuit.matrix())
    else:
        scheme = measured(header, whole_matrix(problem, circuit.matrix()))
    return replace(scheme, circuit=circuit.placed(problem.circuit_modes, problem.modes))


def in_closed_form(header: Header, scheme: Scheme, progress: Progress) -> Scheme:
    from pipeline._closed.finding import closed_form

    progress.say(f"looking for closed forms, for {CLOSED_FORM_SECONDS} s at most")
    with threadpool_limits(1):
        form, circuit = closed_form(header.problem, scheme, CLOSED_FORM_SECONDS)
    return replace(measured(header, circuit.matrix()), circuit=circuit, closed_form=form)


def _splitters(circuit: Circuit) -> int:
    return circuit.count(Splitter)


def _optimal_runs(search: Artifact | None) -> list[np.ndarray]:
    if search is None:
        return []
    solved = search.solved()
    runs = np.flatnonzero((solved > 0) & same_level(solved, solved.max(initial=0)))
    return list(search.file["refined/scattering"][runs[:_OPTIMAL_RUNS]]) if len(runs) else []


def _solution(header: Header, scheme: Scheme, progress: Progress) -> np.ndarray:
    """The scheme's S or, for a rounded matrix, the solution next to it."""
    from pipeline._modes.solver import ModeSolver

    problem, slack = header.problem, max(_ROUNDED_INFIDELITY, explained_infidelity(header))
    near = None if header.method else heralded(problem, scheme.scattering, slack)
    if near and near.solution and near.infidelity > problem.tolerance:
        progress.say(f"1 − F is {near.infidelity:.1e}; refining to the solution next to it first")
        exact = ModeSolver(header.local).refine(
            local_matrix(problem, scheme.scattering)[None], near
        )
        scheme = measured(header, whole_matrix(problem, exact["scattering"][0]))
    if not scheme.is_solution:
        raise HeraldError(
            f"--simplify needs a solution of {header.name}, and this matrix has "
            f"1 − F = {scheme.infidelity:.2g}; `herald verify` says more"
        )
    return scheme.scattering
