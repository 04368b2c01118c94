"""A problem, as the head of a report states it."""

from pipeline._base.wording import counted
from pipeline._model.problem import Correction, Problem
from pipeline._model.states import counts_text
from pipeline._present.words.corrections import ALLOWED_CORRECTIONS
from pipeline._present.words.kinds import words_for
from pipeline._present.words.phrases import modes_text
from pipeline._present.words.problems import Statement
from pipeline._present.words.trees import rounds_text

_TERMS_A_LINE = 4  # of a state: about what fits into 80 columns


def problem_rows(problem: Problem, terms: int = _TERMS_A_LINE) -> Statement:
    """Yield a label and a text for each part of the problem, with at most `terms` kets a state."""
    words = words_for(problem)
    yield from words.statement(terms)
    if problem.remote:
        yield "remote", f"modes {modes_text(problem.remote)}, which the circuit does not touch"
    yield "herald", _herald_text(problem)
    if problem.feed_forward:
        yield "rounds", rounds_text(problem)
    # A fusion that measures every mode has a correction too, but only on a far partner.
    if problem.correction is not Correction.NONE and words.written.signal_modes:
        yield "correct", ALLOWED_CORRECTIONS[problem.correction]
    if problem.postselect:
        yield "postselect", "one photon in each qubit"
    if not problem.is_exact:
        yield "tolerance", f"1 − F up to {problem.tolerance:g}"


def _herald_text(problem: Problem) -> str:
    """Say which patterns the problem accepts, and on which modes."""
    modes = problem.herald_modes
    if not modes:
        return "none"
    place = f"modes {modes_text(modes)}" if len(modes) > 1 else f"mode {modes[0]}"
    if len(problem.patterns) == 1:
        return f"{counts_text(problem.patterns[0])} on {place}"
    photons = counted(problem.herald_photons, "photon")
    return f"any of {len(problem.patterns):,} patterns of {photons} on {place}"
