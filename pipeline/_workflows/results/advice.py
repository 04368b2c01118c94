"""When the best P of a search may well be too low, or too good to be true, and what to try."""

from pipeline._base.wording import counted
from pipeline._model.optima import Optimum, same_optimum
from pipeline._model.problem import Correction, Kind, Problem

ENOUGH_HITS = 3  # with fewer, a rarer and better scheme is as likely as not
DETECTORS_A_PHOTON = 2  # the best sums that are known have about this many for each herald photon
# Where P is a sum over patterns, a scan adds modes until so many in a row have brought nothing. One
# is too few: a scheme often needs a further detector for each of several qubits.
IDLE_MODES = 3
_MORE_RUNS_FACTOR = 5  # a search this many times as long should bring enough hits


def doubts(problem: Problem, best: Optimum, runs: int, complete: bool) -> list[str]:
    """Return a sentence or two for each reason to doubt the best P of a search."""
    if same_optimum(best.probability, 1.0):  # no P is higher, so it can only be too good
        found = [_nothing_remote(problem)]
    else:
        found = [_few_hits(best.count, runs, complete), _few_detectors(problem)]
    return [doubt for doubt in found if doubt]


def _nothing_remote(problem: Problem) -> str | None:
    """Warn that swapping and teleportation are trivial for a circuit that may hold both ends."""
    input_terms = len(problem.inputs[0])
    is_entangled = input_terms > 1 and not problem.kind.gives_answers
    if not is_entangled or not problem.herald_photons or problem.remote:
        return None
    return (
        "P is 1, so the circuit may just lead its inputs to the outputs. If some qubits are far "
        "away, as in entanglement swapping or teleportation, list their modes in `remote`."
    )


def _few_hits(hits: int, runs: int, complete: bool) -> str | None:
    """Warn that too few runs have reached the best P."""
    if hits >= ENOUGH_HITS:
        return None
    mend = f"Try --runs {_MORE_RUNS_FACTOR * runs}" if complete else "Go on with --resume"
    return (
        f"The best P rests on only {counted(hits, 'hit')} in {counted(runs, 'run')}, so a longer "
        f"search may find a better scheme. {mend}, or another --seed."
    )


def _few_detectors(problem: Problem) -> str | None:
    """Warn of too few detectors where P is a sum over patterns.

    A single pattern gains little from detectors that see no photon.
    """
    is_summed = len(problem.patterns) > 1 or problem.correction is not Correction.NONE
    if problem.feed_forward:  # each round brings its own detectors
        return None
    if not is_summed or problem.kind.gives_answers or not problem.signal_modes:
        return None
    detectors = len(problem.herald_modes)
    lacking = DETECTORS_A_PHOTON * problem.herald_photons - detectors
    if lacking <= 0:
        return None
    key = "input" if problem.kind is Kind.STATE else "ancilla"
    verb = "is" if detectors == 1 else "are"
    modes = problem.modes + lacking
    return (
        f"More detectors are likely to raise P: there {verb} {detectors} for "
        f"{counted(problem.herald_photons, 'herald photon')}, and good sums have about two for "
        f'each. Try {modes} or {modes + 1} modes: add zeros to `{key}`, with accept = "any".'
    )
