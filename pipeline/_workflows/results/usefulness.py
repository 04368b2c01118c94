"""Whether a scheme under noise surely entangles, and whether tuning has gained anything."""

from collections.abc import Sequence

from pipeline._model.figures import UNSEEN_INFIDELITY, Figures
from pipeline._model.problem import Problem
from pipeline._physics.entanglement import least_entangled_fidelity, unentangled_fidelity

_SMALL_GAIN = 1.05  # a figure that tuning changes by less than this factor is not worth a new chip


def only_coincidences_count(problem: Problem, figures: Figures) -> bool:
    """Tell whether a scheme of qubits is not post-selected, yet may herald no entanglement."""
    if problem.counts_coincidences or not problem.qubits or figures.fidelity is None:
        return False
    return bool(unentangled_fidelity(problem)) and _is_under_the_line(problem, figures.fidelity)


def entanglement_doubts(problem: Problem, figures: Figures) -> list[str]:
    """Warn if a scheme's fidelity is one that needs no entanglement."""
    line = unentangled_fidelity(problem)
    if line is None or figures.fidelity is None:
        return []
    reached = f"A product state reaches a fidelity of {line:.4g}"
    if len(problem.inputs) > 1:
        reached = f"A scheme without entanglement reaches a fidelity of {line:.4g}"
    among_coincidences = figures.postselected_fidelity
    if among_coincidences is None:
        if not _is_under_the_line(problem, figures.fidelity):
            return []
        return [f"{reached}, and this scheme has {figures.fidelity:.4g}: it may entangle nothing."]
    if _is_under_the_line(problem, among_coincidences):
        return [
            f"{reached}, and this scheme has {among_coincidences:.4g} even among its "
            "coincidences: it may entangle nothing."
        ]
    if only_coincidences_count(problem, figures):
        return [
            f"{reached}, and the heralded fidelity is {figures.fidelity:.4g}: only the "
            "coincidences are surely entangled. --postselect judges by those."
        ]
    return []


def front_doubts(problem: Problem, front: Sequence[Figures]) -> list[str]:
    """Point to --postselect if no heralded fidelity on a front needs entanglement.

    `front` is ordered by rising fidelity, so its last point decides.
    """
    if not front or not only_coincidences_count(problem, front[-1]):
        return []
    return [
        f"No heralded fidelity that was found is above {unentangled_fidelity(problem):.4g}, which "
        "needs no entanglement, so only coincidences are of use here. Design for them with "
        "--postselect."
    ]


def gains_little(problem: Problem, tuned: Figures, exact: Figures) -> bool:
    """Tell whether a tuned scheme has nearly the rate, fidelity and infidelity of the exact one."""
    tuned_fidelity = tuned.leading_fidelity(problem)
    exact_fidelity = exact.leading_fidelity(problem)
    pairs = [
        (tuned.leading_rate(problem), exact.leading_rate(problem)),
        (tuned_fidelity, exact_fidelity),
        (1 - tuned_fidelity + UNSEEN_INFIDELITY, 1 - exact_fidelity + UNSEEN_INFIDELITY),
    ]
    return all(max(pair) <= _SMALL_GAIN * min(pair) for pair in pairs)


def _is_under_the_line(problem: Problem, fidelity: float) -> bool:
    """Tell whether a fidelity is too low to show that a scheme entangles.

    The *line* is the highest fidelity without entanglement. A scheme must pass it by a margin.
    """
    return fidelity <= least_entangled_fidelity(problem)
