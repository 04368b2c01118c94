"""One attempt at a circuit with few splitters, and the choice of plain angles for it.

An attempt removes splitters one at a time, and solves for all other angles each time. That is how
the freedom of S gets used without being spelled out. When none can go, it adds a few at random and
tries again.
"""

from typing import Any, NamedTuple

import numpy as np

from pipeline._base.kernels.jit import by_first_argument, called, inlined, kernel
from pipeline._base.kernels.random import below, uniform
from pipeline._base.kernels.references import by_reference
from pipeline._circuits.simplifying.elimination import Elimination, eliminate
from pipeline._circuits.simplifying.fitting import EXACT, LAST_DIGIT, ROUGH, Fitting, fit_exactly
from pipeline._circuits.simplifying.network import (
    RIGHT_ANGLE,
    Network,
    copy_network,
    count_angles,
    insert_splitter,
    theta_at,
    tidy,
)
from pipeline._circuits.simplifying.noisy_fitting import NoisyFitting, fit_under_noise
from pipeline._model.circuit import PLAIN_DENOMINATOR, PLAIN_TURNS

ADDED = 4  # splitters put in, to get out of a dead end
_THETA = 0.8  # the largest that those begin with
_PATIENCE = 8  # such tries without a gain that end an attempt
_LEAST_WEIGHT = 0.3  # a splitter's weakness counts with a random weight from here to 1
_PHASE_UNITS = np.pi, np.pi / 2, np.pi / PLAIN_TURNS
_NEARLY_PLAIN = 0.03  # radians

_fit_angles = by_first_argument({Fitting: fit_exactly, NoisyFitting: fit_under_noise})


class Pruning(NamedTuple):
    best: Network  # the result, which alone has been fitted exactly
    networks: tuple[Network, Network, Network]  # the latest, one grown from it, and a trial
    elimination: Elimination
    pinned: np.ndarray  # [angle]
    free: np.ndarray  # scratch, for the places of the other angles
    together: np.ndarray  # likewise, for those that are pinned at once
    weakness: np.ndarray  # [splitter]
    random: np.ndarray
    limit: np.ndarray  # one number: the most effort; another thread may lower it


@kernel
def work_on(fitter: Any, work: Pruning, matrix: np.ndarray, draws: int, finishing: bool) -> bool:
    """An attempt, or its finish. They are one kernel, so that the fit is compiled once."""
    fitter_at, work_at = by_reference(fitter), by_reference(work)
    if finishing:
        _make_plain(fitter_at, work_at)
    return finishing or _attempt(fitter_at, work_at, matrix, draws)


@inlined
def _attempt(fitter: Any, work: Pruning, matrix: np.ndarray, draws: int) -> bool:
    """From V, by the shortest of so many greedy eliminations or, with 0, by a random one.

    If `best` already has splitters, the attempt goes on from that network instead.
    """
    latest, grown, trial = work.networks
    goes_on = work.best.size[0] > 0
    copy_network(work.best, latest)
    for draw in range(0 if goes_on else max(draws, 1)):
        eliminate(work.elimination, matrix, draws > 0, work.random, trial)
        if not draw or trial.size[0] < latest.size[0]:
            copy_network(trial, latest)
    work.best.size[0], failures = len(work.weakness), -1
    while failures < _PATIENCE and (failures < 0 or fitter.tally[1] < work.limit[0]):
        copy_network(latest, grown)
        for _ in range(ADDED if failures >= 0 else 0):
            _add_splitter(grown, work.random)
        failures += 1
        if not _prune(fitter, work, grown) or grown.size[0] > latest.size[0]:
            continue
        if grown.size[0] < work.best.size[0]:
            if not _fit(fitter, work, grown, -1, EXACT):
                continue
            copy_network(grown, work.best)
            failures = 0
        copy_network(grown, latest)
    return work.best.size[0] < len(work.weakness)


@inlined
def _make_plain(fitter: Any, work: Pruning) -> None:
    """Pin one angle of `best` after another to a plain value, if the others can make up for it."""
    network, trial = work.best, work.networks[2]
    tidy(network, work.elimination.pending)  # so that each splitter has its upper mode first
    modes, size = len(network.entries), count_angles(network)
    for rule in range(len(_PHASE_UNITS) + 2):
        for_phases = rule < len(_PHASE_UNITS)
        for number in range(size):
            # Phases from the outputs backwards, and splitting ratios from the inputs on.
            place = (modes + (size - 1 - number if for_phases else number)) % size
            if (
                _is_phase(network, place) != for_phases
                or work.pinned[place]
                or fitter.tally[1] > work.limit[0]
            ):
                continue
            copy_network(network, trial)
            trial.angles[place] = _plain_angle(network.angles[place], rule)
            if _fit(fitter, work, trial, place, EXACT):
                copy_network(trial, network)
                work.pinned[place] = True
    _pin_together(fitter, work)
    _fit(fitter, work, network, -1, LAST_DIGIT)


@inlined
def _pin_together(fitter: Any, work: Pruning) -> None:
    """At a very flat maximum, a fit stops short of plain angles, and cannot pin them singly."""
    network, trial = work.best, work.networks[2]
    for ratio_rule in (len(_PHASE_UNITS), len(_PHASE_UNITS) + 1):
        copy_network(network, trial)
        count = 0
        for place in range(count_angles(network)):
            plain = _plain_angle(trial.angles[place], 1 if _is_phase(trial, place) else ratio_rule)
            if abs(plain - trial.angles[place]) < _NEARLY_PLAIN and not work.pinned[place]:
                trial.angles[place], work.pinned[place] = plain, True
                work.together[count], count = place, count + 1
        if count > 1 and _fit(fitter, work, trial, -1, EXACT):
            copy_network(trial, network)
        else:
            for place in work.together[:count]:
                work.pinned[place] = False


@inlined
def _is_phase(network: Network, place: int) -> bool:
    return place < len(network.entries) or (place - len(network.entries)) % 2 == 1


@inlined
def _plain_angle(angle: float, rule: int) -> float:
    """The nearest multiple of a unit; or 45°; or the θ whose cos² is the nearest small fraction."""
    if rule < len(_PHASE_UNITS):
        return _PHASE_UNITS[rule] * np.rint(angle / _PHASE_UNITS[rule])
    share, best, base = np.cos(angle) ** 2, 0.5, np.pi * np.rint(angle / np.pi)
    for denominator in range(3, PLAIN_DENOMINATOR + 1 if rule > len(_PHASE_UNITS) else 0):
        fraction = min(max(np.rint(share * denominator), 1), denominator - 1) / denominator
        best = fraction if abs(fraction - share) < abs(best - share) else best
    return base + np.copysign(np.arccos(np.sqrt(best)), angle - base)


@inlined
def _prune(fitter: Any, work: Pruning, network: Network) -> bool:
    """Fit it, and turn splitters into wires or swaps while any can go.

    By and large the weakest goes first. Return whether the first fit held.
    """
    trial, place = work.networks[2], -1
    copy_network(network, trial)
    while True:
        if _fit(fitter, work, trial, place, ROUGH):
            tidy(trial, work.elimination.pending)
            copy_network(trial, network)
            _rank(work, network)
        elif place < 0:
            return False
        weakest = _take_weakest(work, network.size[0])
        if weakest < 0 or fitter.tally[1] > 2 * work.limit[0]:
            return True
        copy_network(network, trial)
        place = theta_at(trial, weakest)
        trial.angles[place] = RIGHT_ANGLE * np.rint(trial.angles[place] / RIGHT_ANGLE)


@inlined
def _rank(work: Pruning, network: Network) -> None:
    for n in range(network.size[0]):
        turns = network.angles[theta_at(network, n)] / RIGHT_ANGLE
        work.weakness[n] = abs(turns - np.rint(turns)) * uniform(work.random, _LEAST_WEIGHT, 1.0)


@inlined
def _take_weakest(work: Pruning, count: int) -> int:
    """Of the splitters that have not been tried; −1 if all have."""
    weakest, least = -1, np.inf
    for n in range(count):
        if work.weakness[n] < least:
            weakest, least = n, work.weakness[n]
    if weakest >= 0:
        work.weakness[weakest] = np.inf
    return weakest


@inlined
def _add_splitter(network: Network, random: np.ndarray) -> None:
    modes = len(network.entries)
    a, place = below(random, modes), below(random, network.size[0] + 1)
    b = (a + 1 + below(random, modes - 1)) % modes
    theta, phi = uniform(random, -_THETA, _THETA), uniform(random, -np.pi, np.pi)
    insert_splitter(network, place, a, b, theta, phi)


@called
def _fit(fitter: Any, work: Pruning, network: Network, fixed: int, closeness: int) -> bool:
    """Solve for all angles but those that are pinned, and the one in the place `fixed`."""
    count = 0
    for p in range(count_angles(network)):
        if p != fixed and not work.pinned[p]:
            work.free[count], count = p, count + 1
    return _fit_angles(fitter, network, work.free[:count], closeness)
