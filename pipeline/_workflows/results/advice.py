"""When the best P of a search may well be too low, or too good to be true, and what to try."""

from pipeline._base.wording import counted
from pipeline._model.optima import Optimum, same_level
from pipeline._model.problem import Correction, Kind, Problem

ENOUGH_HITS = 3  # with fewer, a rarer and better scheme is as likely as not
DETECTORS_A_PHOTON = 2  # the best sums that are known have about this many for each herald photon
_LONGER = 5  # times the runs, which should bring those hits


def doubts(problem: Problem, best: Optimum, runs: int, complete: bool) -> list[str]:
    if same_level(best.probability, 1.0):
        return list(filter(None, [_nothing_remote(problem)]))
    return list(filter(None, (_few_hits(best.count, runs, complete), _few_detectors(problem))))


def _nothing_remote(problem: Problem) -> str:
    """Swapping and teleportation are trivial for a circuit that may hold both ends."""
    entangled = len(problem.inputs[0]) > 1 and not problem.kind.gives_answers
    return (entangled and bool(problem.herald_photons) and not problem.remote) * (
        "P is 1, so the circuit may just lead its inputs to the outputs. If some qubits are far "
        "away, as in entanglement swapping or teleportation, list their modes in `remote`."
    )


def _few_hits(hits: int, runs: int, complete: bool) -> str:
    mend = f"Try --runs {_LONGER * runs}" if complete else "Go on with --resume"
    return (hits < ENOUGH_HITS) * (
        f"The best P rests on only {counted(hits, 'hit')} in {counted(runs, 'run')}, so a longer "
        f"search may find a better scheme. {mend}, or another --seed."
    )


def _few_detectors(problem: Problem) -> str:
    """Only for a sum: one pattern gains little from detectors that must stay dark."""
    summed = len(problem.patterns) > 1 or problem.correction is not Correction.NONE
    detectors, photons = len(problem.herald_modes), problem.herald_photons
    lacking = DETECTORS_A_PHOTON * photons - detectors
    if lacking <= 0 or problem.kind.gives_answers or not (summed and problem.signal_modes):
        return ""
    key = "input" if problem.kind is Kind.STATE else "ancilla"
    return (
        f"More detectors are likely to raise P: there {'is' if detectors == 1 else 'are'} "
        f"{detectors} for {counted(photons, 'herald photon')}, and good sums have about two for "
        f"each. Try {problem.modes + lacking} or {problem.modes + lacking + 1} modes: add zeros to "
        f'`{key}`, with accept = "any". `herald scan --accept any` tries each number of modes.'
    )
