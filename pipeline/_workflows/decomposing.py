"""From a scheme to its circuit: the Clements mesh, or the simplest that is found."""

from dataclasses import replace
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from pipeline._base.errors import HeraldError
from pipeline._base.limits import CLOSED_FORM_SECONDS, MAX_SIMPLIFY_MODES
from pipeline._base.progress import Progress
from pipeline._base.wording import counted
from pipeline._files.artifacts.reading import Artifact
from pipeline._model.circuit import Circuit, Splitter
from pipeline._model.header import Header
from pipeline._model.optima import same_level
from pipeline._model.problem import Spec
from pipeline._model.remote import local_matrix, whole_matrix
from pipeline._model.scheme import Scheme
from pipeline._physics.clements import mesh
from pipeline._physics.heralding import heralded
from pipeline._workflows.results.schemes import explained_infidelity, measured, settled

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
    from pipeline._circuits.simplifying.fitter import ExactFitter
    from pipeline._circuits.simplifying.noisy_fitter import NoisyFitter
    from pipeline._circuits.simplifying.simplify import simplify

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
    from pipeline._circuits.closed.finding import closed_form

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
    from pipeline._solvers.modes.solver import ModeSolver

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


def check_simplify(spec: Spec | None, *, closed_form: bool = False, tuned: bool = False) -> None:
    if spec is None:
        flag = "--closed-form" if closed_form else "--simplify"
        raise HeraldError(f"{flag} needs to know what the matrix is for; name a spec with --spec")
    if closed_form and (tuned or not spec.problem.is_exact):
        cause = "a tuned one" if tuned else "one within a tolerance"
        raise HeraldError(f"--closed-form needs an exact scheme, not {cause}; use --simplify alone")
    if (modes := len(spec.problem.circuit_modes)) > MAX_SIMPLIFY_MODES:
        raise HeraldError(
            f"--simplify takes at most {MAX_SIMPLIFY_MODES} modes, not {modes}; "
            "leave it out to get the Clements mesh"
        )
