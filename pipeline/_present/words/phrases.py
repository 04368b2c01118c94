"""Numbers, states and findings in words, the same in every command."""

from collections.abc import Iterable

import numpy as np

from pipeline._base.wording import counted
from pipeline._model.circuit import Circuit, Phase, Splitter, Swap
from pipeline._model.header import Header
from pipeline._model.optima import simple_fraction
from pipeline._model.options import Starts
from pipeline._model.states import State, count_states, ket
from pipeline._model.status import MEANINGS, Status
from pipeline._workflows.planning import StartPlan
from pipeline._workflows.results.extraction import Extraction
from pipeline._workflows.results.misses import Miss


def probability_text(probability: float, places: int = 12) -> str:
    """`0.111111111111 = 1/9`."""
    fraction = simple_fraction(probability)
    return f"{probability:.{places}g}" + (f" = {fraction}" if fraction and fraction != "1" else "")


def complex_text(value: complex, places: int = 4) -> str:
    real, imag = round(value.real, places) + 0.0, round(value.imag, places) + 0.0
    if not imag:
        return f"{real:.{places}f}" if real else "0"
    return f"{real:.{places}f}{imag:+.{places}f}i" if real else f"{imag:.{places}f}i"


def logical(state: State, rails: int) -> State:
    """The value of each qubit, of a state with one photon in each."""
    return tuple(mode % rails for mode, count in enumerate(state) if count)


def superposition_text(terms: Iterable[tuple[State, complex]], places: int = 4) -> str:
    texts = [
        (complex_text(c, places), ket(s), round(c.real, places) and round(c.imag, places))
        for s, c in terms
    ]
    joined = " + ".join(f"({c}){state}" if both else f"{c}{state}" for c, state, both in texts)
    return joined.replace("+ -", "- ")


def parts_line(circuit: Circuit) -> str:
    nouns = {Splitter: "splitter", Phase: "phase shifter", Swap: "swap"}
    return ", ".join(counted(circuit.count(kind), noun) for kind, noun in nouns.items())


def size_line(header: Header) -> str:
    if header.photons is None:
        return counted(header.modes, "mode")
    if header.spec and (problem := header.problem).remote:
        near = f"{counted(problem.photons, 'photon')} in {len(problem.circuit_modes)} modes"
        return f"{near}, beside {counted(len(problem.remote), 'remote mode')}"
    states = counted(count_states(header.modes, header.photons), "Fock state")
    return f"{counted(header.photons, 'photon')} in {header.modes} modes, {states}"


def starts_line(plan: StartPlan, drawn: list[int] | None) -> str:
    """`drawn` counts the starts of each kind, if they are stored."""
    wanted = plan.recipe.kind
    line = f"{counted(plan.runs, 'start')} for {plan.method}, seed {plan.recipe.seed}"
    if drawn is None:
        return f"{line}: {wanted}, which the workers will draw"
    if wanted is Starts.SYMMETRIC and not drawn[wanted.number]:
        return f"{line}; all generic, because no symmetry of this problem was found"
    kinds = [f"{count:,} {kind}" for kind, count in zip(Starts, drawn, strict=True) if count]
    return line if wanted is Starts.GENERIC else f"{line}: {', '.join(kinds)}"


def extraction_lines(found: Extraction) -> list[str]:
    if not found.best:
        return [no_solution_line(found.statuses, found.miss)]
    solutions = counted(int((found.statuses == Status.CONVERGED).sum()), "solution")
    runs = counted(len(found.statuses), "run")
    line = f"{solutions} from {runs}, best P = {probability_text(found.best)}"
    return [line, miss_line(found.miss)] if found.miss else [line]


def no_solution_line(statuses: np.ndarray, miss: Miss | None) -> str:
    """What happened instead, and what to try."""
    if not len(statuses):
        return "no solution, because no run has finished; go on with --resume"
    counts = np.bincount(statuses, minlength=len(Status))
    causes = ", ".join(
        f"{counts[status]:,} {MEANINGS[status]}" for status in Status if counts[status]
    )
    opening = f"no solution found in {counted(len(statuses), 'run')}: {causes}."
    if miss and miss.tolerance:
        return f"{opening} {miss_line(miss)}"
    advice = "more --runs"
    if 2 * counts[Status.ITERATION_LIMIT] > len(statuses):
        advice = "a larger --max-iterations"
    elif 2 * counts[Status.NOT_OPTICAL] > len(statuses):
        advice = "a smaller --eps-r"
    return (
        f"{opening}{f' {miss_line(miss)}.' if miss else ''} Try {advice}, another vacuum mode or "
        "more photons; `herald scan` goes through the inputs and heralds"
    )


def miss_line(miss: Miss) -> str:
    line = f"The nearest miss has P = {miss.probability:.6g} at 1 − F = {miss.infidelity:.1e}"
    return f"{line}. {rounding_line(miss.tolerance)}" if miss.tolerance else line


def rounding_line(tolerance: float) -> str:
    return (
        "The rounded digits in the spec explain that: type more of them, or accept it with the "
        f"line tolerance = {tolerance:.0e}".replace("e-0", "e-")
    )


def realisability_line(lift_error: float, optical: bool, optical_if_reversed: bool) -> str:
    if optical_if_reversed:
        return (
            "linear optics cannot realise this unitary as it stands, but it is realisable in the "
            "reversed basis order; herald's order descends from |n0…0>, so give it U[::-1, ::-1]"
        )
    if not optical:
        return (
            "linear optics cannot realise this unitary: the scattering matrix that comes nearest "
            f"misses it by {lift_error:.2g}"
        )
    return f"linear optics can realise this unitary: S lifts back to it within {lift_error:.1e}"
