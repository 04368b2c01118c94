"""The work of `decompose`: the Clements mesh of a scheme, or the simplest circuit that is found."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from pipeline._base.errors import HeraldError, located
from pipeline._base.limits import CLOSED_FORM_SECONDS, MAX_SIMPLIFY_MODES
from pipeline._base.progress import Progress
from pipeline._base.wording import counted
from pipeline._files.artifacts.reading import Artifact
from pipeline._files.places.naming import from_source
from pipeline._files.places.stamps import Effort, Stamp
from pipeline._model.circuit import Splitter
from pipeline._model.header import DecomposeOptions, Header, Stage
from pipeline._model.nodes import NodeLayout
from pipeline._model.optima import same_optimum
from pipeline._model.options import Method, SolverOptions
from pipeline._model.problem import Correction, Spec
from pipeline._model.remote import local, local_matrix, whole_matrix
from pipeline._model.scheme import Scheme
from pipeline._model.tree import Branch, Tree
from pipeline._physics.clements import mesh
from pipeline._physics.heralding import heralded
from pipeline._physics.meshes import with_circuits, without_circuits
from pipeline._physics.rounding import explained_infidelity
from pipeline._workflows.planning import exact_job
from pipeline._workflows.results.judging import plainest_scheme, scheme_with_figures
from pipeline._workflows.results.opening import OpenedScheme
from pipeline._workflows.running.guard import count_workers

_MAX_OPTIMAL_RUNS = 100  # simplification starts from at most this many runs with the best P
_MAX_WORKERS = 16  # a search for a simpler circuit has too few attempts for more
_ROUNDED_INFIDELITY = 1e-3  # a matrix copied from a paper is at least this near to a solution
_MAX_MESH_ERROR = 1e-11  # a mesh of a unitary multiplies out to within this


def effort_for(*, simplify: bool, closed_form: bool) -> Effort:
    """Return what the two flags ask for. --closed-form implies --simplify."""
    if closed_form:
        return Effort.CLOSED_FORM
    return Effort.SIMPLIFIED if simplify else Effort.MESH


def check_effort(spec: Spec | None, effort: Effort, *, tuned: bool = False) -> None:
    """Refuse to simplify, or to look for closed forms, where that cannot be done."""
    if effort is Effort.MESH:
        return
    if spec is None:
        option = "--closed-form" if effort is Effort.CLOSED_FORM else "--simplify"
        raise HeraldError(f"{option} needs to know what the matrix is for; name a spec with --spec")
    if effort is Effort.CLOSED_FORM and (tuned or not spec.problem.is_exact):
        cause = "a tuned one" if tuned else "one within a tolerance"
        raise HeraldError(f"--closed-form needs an exact scheme, not {cause}; use --simplify alone")
    is_switched = spec.problem.feed_forward or spec.problem.correction is Correction.OPTICS
    if effort is Effort.CLOSED_FORM and is_switched:
        raise HeraldError(
            '--closed-form does not take a tree, as `feed_forward` and correct = "optics" make; '
            "use --simplify alone"
        )
    modes = NodeLayout(local(spec.problem)).size  # of the largest circuit
    if modes > MAX_SIMPLIFY_MODES:
        raise HeraldError(
            f"--simplify takes at most {MAX_SIMPLIFY_MODES} modes, not {modes}; "
            "leave it out to get the Clements mesh"
        )


def circuit_stamp(opened: OpenedScheme, effort: Effort) -> Stamp:
    """Return the stamp of the artifact to come. Refuse an effort that does not suit the scheme."""
    is_tuned = opened.scheme is not None and opened.scheme.tuning is not None
    check_effort(opened.header.spec, effort, tuned=is_tuned)
    options = DecomposeOptions(simplify=effort is not Effort.MESH)
    header = opened.header.followed_by(Stage.DECOMPOSE, decompose=options)
    finished_runs = opened.search.finished_runs if opened.search else None
    return Stamp(from_source(header, opened.source), finished_runs, effort)


def with_circuit(
    opened: OpenedScheme, effort: Effort, workers: int | None, progress: Progress
) -> Scheme | None:
    """Return the scheme with its mesh or, for any more effort, with the simplest circuit found."""
    if opened.scheme is None:
        return None
    scheme = opened.required_scheme()
    if effort is Effort.MESH:
        with located(opened.source):
            return _meshed(opened.header, scheme)
    # The job is not run: its need of memory decides how many workers fit.
    job = exact_job(opened.header.local, Method.DIRECT, SolverOptions())
    workers = count_workers(job, workers, _MAX_WORKERS)
    if opened.header.problem.is_tree:
        return _simplified_tree(opened.header, scheme, workers, progress)
    return with_circuits(opened.header.problem, _simplified(opened, workers, progress))


def one_round_with_circuit(
    opened: OpenedScheme, effort: Effort, workers: int | None, progress: Progress
) -> Scheme | None:
    """Return a tree's rival with one round, if it has one, with a circuit of the same effort."""
    header = opened.header
    if header.one_round is None:
        return None
    own_header = header.of_problem(header.one_round_problem)
    # `check_effort` has seen only the tree's nodes, which may be smaller than this circuit.
    if own_header.local.modes > MAX_SIMPLIFY_MODES:
        effort = Effort.MESH
    rival = OpenedScheme(opened.source, own_header, header.one_round, artifact=None)
    return with_circuit(rival, effort, workers, progress)


def in_closed_form(header: Header, scheme: Scheme, progress: Progress) -> Scheme:
    """Return a simplified scheme with as much of its closed form as is found in time."""
    from pipeline._circuits.closed.finding import closed_form

    progress.say(f"looking for closed forms, for {CLOSED_FORM_SECONDS} s at most")
    with threadpool_limits(1):
        form, circuit = closed_form(header.problem, scheme, CLOSED_FORM_SECONDS)
    return replace(scheme_with_figures(header, circuit.matrix()), circuit=circuit, closed_form=form)


def circuit_error(scheme: Scheme) -> float:
    """Return the largest difference between S and the product of its circuit's elements."""
    assert scheme.circuit is not None
    return float(np.abs(scheme.circuit.matrix() - scheme.scattering).max())


def _meshed(header: Header, scheme: Scheme) -> Scheme:
    """Return the scheme with its Clements mesh. Refuse an S that the mesh does not reproduce."""
    scheme = with_circuits(header.problem_if_any, without_circuits(scheme))
    error = circuit_error(scheme)
    if not error <= _MAX_MESH_ERROR:  # true for NaN too
        raise HeraldError(f"S is not unitary; its circuit misses it by {error:.1e}")
    return scheme


def _simplified(opened: OpenedScheme, workers: int, progress: Progress) -> Scheme:
    """Return the scheme of the simplest circuit found, whose matrix becomes its S."""
    from pipeline._circuits.simplifying.fitter import ExactFitter, Fitter
    from pipeline._circuits.simplifying.noisy_fitter import NoisyFitter
    from pipeline._circuits.simplifying.simplify import simplify

    header = opened.header
    problem = header.problem
    scheme = opened.required_scheme()
    new_fitter: Callable[[], Fitter]
    with progress.compiling(), threadpool_limits(1), progress.following(100, "%") as update:
        if scheme.tuning:
            new_fitter = partial(NoisyFitter, problem, scheme)
        else:
            solution = _solution(header, scheme, progress)
            scheme = plainest_scheme(header, local_matrix(problem, solution))
            new_fitter = partial(ExactFitter, header.local, scheme.probability or 0.0)

        def show_progress(share_done: float, fewest_splitters: int | None) -> None:
            remark = "" if fewest_splitters is None else counted(fewest_splitters, "splitter")
            update(100 * share_done, remark)

        matrices = [local_matrix(problem, scheme.scattering), *_optimal_runs(opened.search)]
        circuit = simplify(header.local, new_fitter, matrices, workers, show_progress)

    mesh_splitters = mesh(scheme.scattering, problem).count(Splitter)
    if circuit is None or circuit.count(Splitter) > mesh_splitters:
        progress.say("found nothing simpler than the Clements mesh")
        return _meshed(header, scheme)
    if scheme.tuning:
        scheme = NoisyFitter(problem, scheme).scheme_of(circuit.matrix())
    else:
        scheme = scheme_with_figures(header, whole_matrix(problem, circuit.matrix()))
    return replace(scheme, circuit=circuit.placed(problem.circuit_modes, problem.modes))


def _simplified_tree(header: Header, scheme: Scheme, workers: int, progress: Progress) -> Scheme:
    """Return a tree's scheme with the simplest circuit found for each branch and correction."""
    from pipeline._circuits.simplifying.trees import TreeSimplifier

    problem = header.problem
    _require_solution(header, scheme)
    with progress.compiling(), threadpool_limits(1), progress.following(100, "%") as update:
        local_tree = scheme.tree.mapped(partial(local_matrix, problem))
        simplifier = TreeSimplifier(header.local, local_tree, workers)
        simplifier.run(lambda share_done: update(100 * share_done, ""))

    branches = []
    for branch in simplifier.tree.branches:
        assert branch.circuit is not None
        circuit = branch.circuit.placed(problem.circuit_modes, problem.modes)
        branches.append(Branch(branch.after, circuit.matrix(), circuit))
    corrections = simplifier.correction_circuits
    outputs = np.ix_(problem.signal_modes, problem.signal_modes)
    known = {pattern: circuit.matrix()[outputs] for pattern, circuit in corrections.items()}
    simpler = scheme_with_figures(header, Tree(tuple(branches), known))

    # The figures come with corrections that are fitted anew. Those of the circuits replace them.
    patterns = []
    for pattern in simpler.patterns:
        if pattern.herald in known:
            pattern = replace(
                pattern, correction=known[pattern.herald], circuit=corrections[pattern.herald]
            )
        patterns.append(pattern)
    simpler = replace(simpler, patterns=tuple(patterns), circuit=branches[0].circuit)
    return with_circuits(problem, simpler)


def _optimal_runs(search: Artifact | None) -> list[np.ndarray]:
    """Return the matrices of the first runs that have reached the best P."""
    if search is None:
        return []
    solved = search.solved()  # [run]: P, or 0 without a solution
    best_probability = solved.max(initial=0)
    runs = np.flatnonzero((solved > 0) & same_optimum(solved, best_probability))
    return search.refined_matrices(runs[:_MAX_OPTIMAL_RUNS])


def _solution(header: Header, scheme: Scheme, progress: Progress) -> np.ndarray:
    """Return the scheme's S or, for the user's rounded matrix, the solution next to it."""
    if header.method is None:  # no search has made this matrix
        scheme = _made_exact(header, scheme, progress)
    _require_solution(header, scheme)
    return scheme.scattering


def _require_solution(header: Header, scheme: Scheme) -> None:
    """Refuse to simplify a scheme that is no solution."""
    if not scheme.is_solution:
        raise HeraldError(
            f"--simplify needs a solution of {header.name}, and this matrix has "
            f"1 − F = {scheme.infidelity:.2g}; `herald verify` says more"
        )


def _made_exact(header: Header, scheme: Scheme, progress: Progress) -> Scheme:
    """Refine a scheme whose patterns miss by no more than rounding. Return any other as it is."""
    from pipeline._solvers.modes.solver import ModeSolver

    problem = header.problem
    slack = max(_ROUNDED_INFIDELITY, explained_infidelity(header))
    near = heralded(problem, scheme.scattering, slack)
    if not near.passes or near.infidelity <= problem.tolerance:
        return scheme
    progress.say(f"1 − F is {near.infidelity:.1e}; refining to the solution next to it first")
    batch_of_one = local_matrix(problem, scheme.scattering)[None]
    exact = ModeSolver(header.local).refine(batch_of_one, near)
    return scheme_with_figures(header, whole_matrix(problem, exact["scattering"][0]))
