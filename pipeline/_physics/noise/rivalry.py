"""A tree beside the best scheme with one round: how much may the switches lose?"""

from dataclasses import dataclass
from functools import cache

from pipeline._model.figures import Figures
from pipeline._model.imperfections import OF_EACH_DETECTOR, Imperfections
from pipeline._physics.noise.candidate import Candidate
from pipeline._physics.noise.delivery import delivery, figures_of

_FIRST_GUESS = 1.0  # dB; it is doubled until one round is better
_MOST_LOSS = 64.0  # dB; a tree that still leads here owes nothing to its later rounds
_LOSS_PRECISION = 1e-6  # dB
_EQUAL = 1e-9  # a lead of less than this share is none


@dataclass(frozen=True, slots=True)
class Rivalry:
    """What one round gives in the same laboratory, and up to which round loss the tree is better.

    The better scheme is the one with more good states a trial: heralds times fidelity. Both are
    taken without random errors of fabrication.
    """

    ideal_probability: float  # of the scheme with one round
    detectors: int  # that it has
    figures: Figures
    break_even: float | None  # in dB; 0 if the tree is never better, and None if it always is


def rivalry(tree: Candidate, imperfections: Imperfections, rate: float | None) -> Rivalry | None:
    """Set a tree beside its scheme with one round. Return None if it has none."""
    rival = tree.one_round
    if rival is None:
        return None
    detectors = len(rival.problem.herald_modes)
    # The rival may have fewer detectors. Those that it has are the tree's first ones.
    figures = figures_of(rival, _with_first_detectors(imperfections, detectors), rate)
    return Rivalry(
        ideal_probability=rival.scheme.probability or 0.0,
        detectors=detectors,
        figures=figures,
        break_even=_break_even(tree, imperfections, figures.good_probability),
    )


def _with_first_detectors(imperfections: Imperfections, count: int) -> Imperfections:
    """Return the imperfections with each list of detectors cut to its first `count` entries."""
    for name in OF_EACH_DETECTOR:
        values = getattr(imperfections, name)
        if isinstance(values, tuple):
            imperfections = imperfections.with_value(name, values[:count])
    return imperfections


def _break_even(tree: Candidate, imperfections: Imperfections, to_beat: float) -> float | None:
    """Return the round loss at which the tree has just so many good states a trial."""
    from scipy.optimize import brentq

    @cache  # `brentq` asks again for both ends of its interval
    def lead(round_loss: float) -> float:
        # As in `figures_of`, good states are counted before the output detectors.
        setting = imperfections.with_value("round_loss", round_loss).without("output_efficiency")
        return delivery(tree, setting).good - to_beat

    if lead(0.0) <= _EQUAL * to_beat:
        return 0.0
    too_much = _FIRST_GUESS
    while lead(too_much) > 0:
        if too_much >= _MOST_LOSS:
            return None
        too_much *= 2
    return brentq(lead, 0.0, too_much, xtol=_LOSS_PRECISION)
