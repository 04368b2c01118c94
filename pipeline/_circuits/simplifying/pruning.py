"""One attempt at a circuit with few splitters, and the choice of plain angles for it.

An attempt removes splitters one at a time, and solves for all other angles each time. That is how
the freedom of S gets used without being spelled out. When none can go, it adds a few at random and
tries again.

An angle is *plain* if it is a simple multiple of π or gives a simple splitting ratio. It is
*pinned* once it has such a value. *Effort* is estimated work, in about nanoseconds.
"""

from typing import NamedTuple

import numpy as np

from pipeline._base.kernels.jit import by_first_argument, called, inlined, kernel
from pipeline._base.kernels.random import below, uniform
from pipeline._base.kernels.references import by_reference
from pipeline._circuits.simplifying.elimination import Elimination, eliminate
from pipeline._circuits.simplifying.equations import Fitting
from pipeline._circuits.simplifying.fitting import EXACT, LAST_DIGIT, ROUGH, fit_exactly
from pipeline._circuits.simplifying.network import (
    RIGHT_ANGLE,
    Network,
    copy_network,
    count_angles,
    drop_trivial_splitters,
    insert_splitter,
    theta_at,
)
from pipeline._circuits.simplifying.noisy_fitting import NoisyFitting, fit_under_noise
from pipeline._model.circuit import PLAIN_DENOMINATOR, PLAIN_TURNS

ADDED_SPLITTERS = 4  # so many random splitters are put in, to get out of a dead end
_MAX_ADDED_THETA = 0.8  # the largest |θ| that an added splitter begins with
_PATIENCE = 8  # an attempt ends once adding splitters has gained nothing so many times in a row
_LEAST_WEIGHT = 0.3  # a splitter's strength counts with a random weight from here to 1
_OVERRUN = 2  # a pruning that is under way goes on up to so many times the limit on the effort
_NEARLY_PLAIN = 0.03  # in radians: angles this near to plain values are pinned together
_NO_ANGLE = -1  # stands for the place of an angle where there is none

# The rules that make an angle plain, in the order in which they are tried. The first three round a
# phase to a multiple of its unit.
_PHASE_UNITS = (np.pi, np.pi / 2, np.pi / PLAIN_TURNS)
_RIGHT_ANGLE_RULE = 1  # the rule whose unit is 90°
_BALANCED_RULE = 3  # makes a splitter 1:1
_FRACTION_RULE = 4  # makes a splitter's cos²θ a small fraction
_RULE_COUNT = 5
_BALANCED_TRANSMITTANCE = 0.5  # cos²θ of a 1:1 splitter

AnyFitting = Fitting | NoisyFitting
_fit_angles = by_first_argument({Fitting: fit_exactly, NoisyFitting: fit_under_noise})


class Pruning(NamedTuple):
    """The networks and the memory of one attempt."""

    best: Network  # the result, which alone has been fitted exactly
    latest: Network  # the network that the next round begins from
    grown: Network  # `latest` with splitters added, which is then pruned
    trial: Network  # a change that is kept only if it can be fitted
    elimination: Elimination
    pinned: np.ndarray  # [angle]: whether it has a plain value, which no fit may move
    free: np.ndarray  # scratch, for the places of the angles that a fit moves
    pinned_together: np.ndarray  # scratch, for the places of the angles that are pinned at once
    strengths: np.ndarray  # [splitter]: how far it is from a wire or a swap; infinite once tried
    random: np.ndarray  # the state of the random numbers
    limit: np.ndarray  # one number: the most effort; another thread may lower it


def find_network(fitting: AnyFitting, work: Pruning, matrix: np.ndarray, greedy_draws: int) -> bool:
    """Search for a short network that does what V = `matrix` does. Return whether `best` has one.

    The search begins from the shortest of `greedy_draws` greedy eliminations or, with 0, from a
    random one. If `work.best` already has splitters, it goes on from that network instead.
    """
    return attempt_or_make_plain(fitting, work, matrix, greedy_draws, False)


def make_plain(fitting: AnyFitting, work: Pruning) -> None:
    """Give as many angles of `work.best` as possible a plain value."""
    unused_matrix = work.elimination.columns  # has the matrix's type, so nothing is compiled anew
    attempt_or_make_plain(fitting, work, unused_matrix, 0, True)


@kernel
def attempt_or_make_plain(
    fitting: AnyFitting, work: Pruning, matrix: np.ndarray, greedy_draws: int, makes_plain: bool
) -> bool:
    """Do the work of `make_plain` if `makes_plain` is true, and else that of `find_network`.

    The two share this kernel, so that the fit is compiled only once.
    """
    fitting_reference = by_reference(fitting)
    work_reference = by_reference(work)
    if makes_plain:
        _make_plain(fitting_reference, work_reference)
        return True
    _choose_first_network(work_reference, matrix, greedy_draws)
    return _grow_and_prune(fitting_reference, work_reference)


@inlined
def _choose_first_network(work: Pruning, matrix: np.ndarray, greedy_draws: int) -> None:
    """Fill `latest` with the network that an attempt begins from."""
    copy_network(work.best, work.latest)
    if work.best.size[0] > 0:
        return
    greedy = greedy_draws > 0
    for draw in range(max(greedy_draws, 1)):
        eliminate(work.elimination, matrix, greedy, work.random, work.trial)
        if draw == 0 or work.trial.size[0] < work.latest.size[0]:
            copy_network(work.trial, work.latest)


@inlined
def _grow_and_prune(fitting: AnyFitting, work: Pruning) -> bool:
    """Prune `latest`, and then grow and prune it in rounds. Return whether `best` has a result."""
    latest = work.latest
    grown = work.grown
    room = len(work.strengths)
    work.best.size[0] = room  # marks `best` as empty, since any network is shorter

    is_first_round = True
    rounds_without_gain = 0
    while is_first_round or (rounds_without_gain < _PATIENCE and fitting.effort[0] < work.limit[0]):
        copy_network(latest, grown)
        if not is_first_round:
            for _ in range(ADDED_SPLITTERS):
                _add_random_splitter(grown, work.random)
            rounds_without_gain += 1
        is_first_round = False

        if not _prune(fitting, work, grown):
            continue
        # A network of equal length is taken too, so that the next round begins elsewhere.
        if grown.size[0] > latest.size[0]:
            continue
        if grown.size[0] < work.best.size[0]:
            if not _fit(fitting, work, grown, _NO_ANGLE, EXACT):
                continue
            copy_network(grown, work.best)
            rounds_without_gain = 0
        copy_network(grown, latest)
    return work.best.size[0] < room


@called
def _prune(fitting: AnyFitting, work: Pruning, network: Network) -> bool:
    """Fit a network, and turn its splitters into wires or swaps while any can go.

    By and large the weakest goes first. Return whether the network could be fitted at all.
    """
    trial = work.trial
    copy_network(network, trial)
    rounded = _NO_ANGLE  # the place of the θ that the trial has rounded to a multiple of 90°
    while True:
        if _fit(fitting, work, trial, rounded, ROUGH):
            drop_trivial_splitters(trial, work.elimination.pending)
            copy_network(trial, network)
            _weigh_splitters(work, network)
        elif rounded == _NO_ANGLE:
            return False

        weakest = _take_weakest(work, network.size[0])
        if weakest < 0 or fitting.effort[0] > _OVERRUN * work.limit[0]:
            return True
        copy_network(network, trial)
        rounded = theta_at(trial, weakest)
        trial.angles[rounded] = RIGHT_ANGLE * np.rint(trial.angles[rounded] / RIGHT_ANGLE)


@inlined
def _weigh_splitters(work: Pruning, network: Network) -> None:
    """Fill in `strengths`: each θ's distance from a multiple of 90°, with a random weight."""
    for splitter in range(network.size[0]):
        right_angles = network.angles[theta_at(network, splitter)] / RIGHT_ANGLE
        distance = abs(right_angles - np.rint(right_angles))
        work.strengths[splitter] = distance * uniform(work.random, _LEAST_WEIGHT, 1.0)


@inlined
def _take_weakest(work: Pruning, count: int) -> int:
    """Return the weakest untried splitter and mark it as tried, or return −1 if none is left."""
    weakest = -1
    least_strength = np.inf
    for splitter in range(count):
        if work.strengths[splitter] < least_strength:
            weakest = splitter
            least_strength = work.strengths[splitter]
    if weakest >= 0:
        work.strengths[weakest] = np.inf
    return weakest


@inlined
def _add_random_splitter(network: Network, random: np.ndarray) -> None:
    """Insert a splitter with random modes and angles at a random point of the network."""
    modes = len(network.entries)
    a = below(random, modes)
    position = below(random, network.size[0] + 1)
    b = (a + 1 + below(random, modes - 1)) % modes  # any mode but a
    theta = uniform(random, -_MAX_ADDED_THETA, _MAX_ADDED_THETA)
    phi = uniform(random, -np.pi, np.pi)
    insert_splitter(network, position, a, b, theta, phi)


@called
def _make_plain(fitting: AnyFitting, work: Pruning) -> None:
    """Pin one angle of `best` after another to a plain value, if the others can make up for it."""
    network = work.best
    trial = work.trial
    # This call also puts the lower mode number first in each splitter.
    drop_trivial_splitters(network, work.elimination.pending)
    modes = len(network.entries)
    angles = count_angles(network)

    for rule in range(_RULE_COUNT):
        is_for_phases = rule < len(_PHASE_UNITS)
        for number in range(angles):
            # Phases go from the outputs backwards, and splitting ratios from the inputs on.
            position = angles - 1 - number if is_for_phases else number
            # The light meets the outputs' phases last, but they have the first places.
            place = (modes + position) % angles
            if _is_phase(network, place) != is_for_phases or work.pinned[place]:
                continue
            if fitting.effort[0] > work.limit[0]:
                continue
            copy_network(network, trial)
            trial.angles[place] = _plain_angle(network.angles[place], rule)
            if _fit(fitting, work, trial, place, EXACT):
                copy_network(trial, network)
                work.pinned[place] = True

    _pin_together(fitting, work)
    _fit(fitting, work, network, _NO_ANGLE, LAST_DIGIT)


@called
def _pin_together(fitting: AnyFitting, work: Pruning) -> None:
    """Pin all angles of `best` that are nearly plain at once, if the others can make up for it.

    At a very flat maximum, a fit stops short of plain angles, and cannot pin them singly.
    """
    network = work.best
    trial = work.trial
    for ratio_rule in (_BALANCED_RULE, _FRACTION_RULE):
        copy_network(network, trial)
        count = 0
        for place in range(count_angles(network)):
            rule = _RIGHT_ANGLE_RULE if _is_phase(trial, place) else ratio_rule
            plain = _plain_angle(trial.angles[place], rule)
            if abs(plain - trial.angles[place]) < _NEARLY_PLAIN and not work.pinned[place]:
                trial.angles[place] = plain
                work.pinned[place] = True
                work.pinned_together[count] = place
                count += 1

        # It takes two angles at least, since `_make_plain` tries each alone.
        if count > 1 and _fit(fitting, work, trial, _NO_ANGLE, EXACT):
            copy_network(trial, network)
        else:
            for place in work.pinned_together[:count]:
                work.pinned[place] = False


@inlined
def _is_phase(network: Network, place: int) -> bool:
    """Tell whether the angle in this place is an output's phase or a φ, and not a θ."""
    modes = len(network.entries)
    return place < modes or (place - modes) % 2 == 1


@inlined
def _plain_angle(angle: float, rule: int) -> float:
    """Return the plain value that is nearest to an angle, among those that the rule allows."""
    if rule < len(_PHASE_UNITS):
        unit = _PHASE_UNITS[rule]
        return unit * np.rint(angle / unit)

    transmittance = np.cos(angle) ** 2
    nearest = _BALANCED_TRANSMITTANCE
    if rule == _FRACTION_RULE:
        # The only fraction with the denominator 2 is in `nearest` already.
        for denominator in range(3, PLAIN_DENOMINATOR + 1):
            numerator = np.rint(transmittance * denominator)
            numerator = min(max(numerator, 1), denominator - 1)  # neither a wire nor a swap
            fraction = numerator / denominator
            if abs(fraction - transmittance) < abs(nearest - transmittance):
                nearest = fraction
    multiple_of_pi = np.pi * np.rint(angle / np.pi)
    return multiple_of_pi + np.copysign(np.arccos(np.sqrt(nearest)), angle - multiple_of_pi)


@called
def _fit(fitting: AnyFitting, work: Pruning, network: Network, fixed: int, closeness: int) -> bool:
    """Solve for all angles but the pinned ones and that in the place `fixed`.

    With `fixed` = `_NO_ANGLE`, only the pinned angles stay. Return whether the fit succeeds.
    """
    count = 0
    for place in range(count_angles(network)):
        if place != fixed and not work.pinned[place]:
            work.free[count] = place
            count += 1
    return _fit_angles(fitting, network, work.free[:count], closeness)
