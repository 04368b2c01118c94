"""What each stage has found, in a line or two."""

from collections import Counter
from itertools import chain

import numpy as np

from pipeline._base.wording import counted
from pipeline._model.header import Header
from pipeline._model.misses import Miss
from pipeline._model.options import Starts
from pipeline._model.problem import Problem
from pipeline._model.scheme import ClosedForm, Realisability, Scheme
from pipeline._model.status import MEANINGS, Status
from pipeline._physics.entanglement import unentangled_fidelity
from pipeline._present.words.laboratory import leading_figures_text
from pipeline._present.words.phrases import (
    parts_line,
    polynomial_text,
    probability_text,
    size_line,
    tolerance_text,
)
from pipeline._workflows.decomposing import circuit_error
from pipeline._workflows.extracting import Extraction
from pipeline._workflows.planning import StartPlan
from pipeline._workflows.results.summary import Summary

_LONGEST_POLYNOMIAL = 200  # characters; a longer one is left to the JSON


def basis_line(header: Header, *, has_basis: bool) -> str:
    """Say what `basis` has read."""
    line = f"{header.name}, {size_line(header)}"
    return line if has_basis else f"{line}; mode space only, so no basis is listed"


def starts_line(plan: StartPlan, drawn: Counter[Starts] | None) -> str:
    """Say what `init` has drawn. `drawn` counts the starts of each kind, if they are stored."""
    wanted = plan.recipe.kind
    line = f"{counted(plan.runs, 'start')} for {plan.method}, seed {plan.recipe.seed}"
    if drawn is None:
        return f"{line}: {wanted}, which the workers will draw"
    if wanted is Starts.GENERIC:
        return line
    if wanted is Starts.SYMMETRIC and not drawn[wanted]:
        return f"{line}; all generic, because no symmetry of this problem was found"
    kinds = [f"{drawn[kind]:,} {kind}" for kind in Starts if drawn[kind]]
    return f"{line}: {', '.join(kinds)}"


def extraction_lines(found: Extraction) -> list[str]:
    """Say what `extract` has made of a search."""
    if not found.best:
        return [no_solution_line(found.statuses, found.miss)]
    solutions = counted(int((found.statuses == Status.CONVERGED).sum()), "solution")
    runs = counted(len(found.statuses), "run")
    lines = [f"{solutions} from {runs}, best P = {probability_text(found.best)}"]
    if found.miss:
        lines.append(miss_line(found.miss))
    return lines


def no_solution_line(statuses: np.ndarray, miss: Miss | None) -> str:
    """Say what happened in place of a solution, and what to try."""
    if not len(statuses):
        return "no solution, because no run has finished; go on with --resume"
    counts = np.bincount(statuses, minlength=len(Status))
    causes = [f"{counts[status]:,} {MEANINGS[status]}" for status in Status if counts[status]]
    line = f"no solution found in {counted(len(statuses), 'run')}: {', '.join(causes)}."
    if miss and miss.tolerance:  # rounded digits are to blame, so more searching would not help
        return f"{line} {miss_line(miss)}"
    if miss:
        line += f" {miss_line(miss)}."
    half_of_the_runs = len(statuses) / 2
    if counts[Status.ITERATION_LIMIT] > half_of_the_runs:
        advice = "a larger --max-iterations"
    elif counts[Status.NOT_OPTICAL] > half_of_the_runs:
        advice = "a smaller --eps-r"
    else:
        advice = "more --runs"
    return (
        f"{line} Try {advice}, another vacuum mode or more photons; `herald scan` goes through "
        "the inputs and heralds"
    )


def miss_line(miss: Miss) -> str:
    """Give the figures of the nearest miss, and the tolerance for it if rounding is to blame."""
    line = f"The nearest miss has P = {miss.probability:.6g} at 1 − F = {miss.infidelity:.1e}"
    return f"{line}. {rounding_line(miss.tolerance)}" if miss.tolerance else line


def rounding_line(tolerance: float) -> str:
    """Blame the spec's rounded digits for a miss, and advise more digits or this tolerance."""
    return (
        "The rounded digits in the spec explain that: type more of them, or accept it with the "
        f"line {tolerance_text(tolerance)}"
    )


def realisability_line(found: Realisability) -> str:
    """Say whether linear optics can realise the user's Fock unitary."""
    if found.optical:
        return (
            "linear optics can realise this unitary: S lifts back to it within "
            f"{found.lift_error:.1e}"
        )
    if found.reversed:
        return (
            "linear optics cannot realise this unitary as it stands, but it is realisable in the "
            "reversed basis order; herald's order descends from |n0…0>, so give it U[::-1, ::-1]"
        )
    return (
        "linear optics cannot realise this unitary: the scattering matrix that comes nearest "
        f"misses it by {found.lift_error:.2g}"
    )


def circuit_line(header: Header, scheme: Scheme | None) -> str:
    """Say which circuit `decompose` has made, and how it was checked."""
    if scheme is None or scheme.circuit is None:
        return "there is no solution to decompose"
    parts = parts_line(scheme.circuit)
    if scheme.branches:
        parts = f"{counted(len(scheme.branches), 'circuit')}; the likeliest way has {parts}"
    # A mesh reproduces S, so its product is the check. A simplified circuit is only held to what
    # the scheme delivers, so its figures are.
    if not header.is_simplified:
        return f"{parts}; multiplied out, they give S within {circuit_error(scheme):.0e}"
    if scheme.tuning:
        figures = leading_figures_text(header.problem, scheme.tuning.figures)
        return f"{parts}; under noise, they give {figures}"
    figures = f"P = {scheme.probability:.12g}, 1 − F = {scheme.infidelity:.1e}"
    return f"{parts}; by permanents, they give {figures}"


def closed_form_line(form: ClosedForm) -> str:
    """Give P in closed form, how much of S was found, and how all that was checked."""
    if not form.checked:
        return f"not found, because {form.remark}"
    entries = list(chain.from_iterable(form.scattering))
    found = sum(entry is not None for entry in entries)
    matrix = "all entries" if found == len(entries) else f"{found} of the {len(entries)} entries"
    line = (
        f"{_closed_probability(form)}; {matrix} of S were found; unitarity and each pattern's "
        f"state were checked {form.checked}"
    )
    return f"{line} ({form.remark})" if form.remark else line


def choice_line(summary: Summary) -> str:
    """Say which scheme `tune` chose or, if the wish is out of reach, what can be had."""
    problem = summary.header.problem
    asked = summary.header.history.tune
    assert asked is not None
    best = summary.best
    if best and best.tuning:
        figures = leading_figures_text(problem, best.tuning.figures)
        line = f"chose {figures}, from {counted(len(best.patterns), 'pattern')}"
        if asked.fidelity or asked.heralds:
            return line
        return f"{line}; --fidelity or --heralds chooses another point"
    if not summary.front:
        cause = "no run heralds anything" if summary.complete else "no run has finished"
        return f"there is no front, because {cause}"

    # The front goes from the highest rate to the highest fidelity.
    if asked.fidelity:
        wish = f"--fidelity {asked.fidelity:g}"
        nearest = summary.front[-1]
    elif asked.heralds:
        wish = f"--heralds {asked.heralds:g}"
        nearest = summary.front[0]
    else:
        wish = (
            f"a fidelity above the {unentangled_fidelity(problem):.4g} that needs no entanglement"
        )
        nearest = summary.front[-1]
    figures = leading_figures_text(problem, nearest)
    return f"{wish} is out of reach; the most that was found is {figures}"


def postselection_line(problem: Problem) -> str:
    """Say why `tune` counts coincidences, though nobody has asked for that."""
    return (
        f"No heralded fidelity above {unentangled_fidelity(problem):.4g} was found, and that much "
        "needs no entanglement. So the schemes are judged by coincidences, as with --postselect."
    )


def _closed_probability(form: ClosedForm) -> str:
    """Give P as a formula or, failing that, as the root of a polynomial."""
    if form.expression:
        return f"P = {form.expression}"
    if not form.polynomial:
        return "P was not found"
    polynomial = polynomial_text(form.polynomial, "P")
    if len(polynomial) > _LONGEST_POLYNOMIAL:
        polynomial = f"a polynomial of degree {len(form.polynomial) - 1}, which --json gives"
    return f"P is a root of {polynomial}"
