"""Circuits in the form that simplification works on: swaps first, splitters, then phases."""

from typing import NamedTuple

import numpy as np

from pipeline._base.kernels.jit import called, inlined
from pipeline._base.kernels.linear import scaled

RIGHT_ANGLE = np.pi / 2
_ROUNDING = 1e-12  # a θ this near to a multiple of 90° has been set to it


class Network(NamedTuple):
    """The arrays have room for more splitters than it has."""

    size: np.ndarray  # one number: its splitters
    entries: np.ndarray  # [N]: the mode that each input is led to, the occupied ones first
    pairs: np.ndarray  # [splitter, 2]
    angles: np.ndarray  # a phase for each output; then θ and φ of each splitter
    aims: np.ndarray  # those of its patterns, which stand for their corrections


def empty_network(modes: int, room: int, aims: np.ndarray) -> Network:
    count, pairs = np.zeros(1, dtype=np.int64), np.zeros((room, 2), dtype=np.int64)
    return Network(count, np.arange(modes), pairs, np.zeros(modes + 2 * room), aims.copy())


@inlined
def theta_at(network: Network, splitter: int) -> int:
    """The place of its θ among the angles, which φ follows."""
    return len(network.entries) + 2 * splitter


@inlined
def count_angles(network: Network) -> int:
    return theta_at(network, network.size[0])


@called
def copy_network(source: Network, out: Network) -> None:
    out.size[0] = source.size[0]
    for mode in range(len(source.entries)):
        out.entries[mode] = source.entries[mode]
    for n in range(source.size[0]):
        out.pairs[n, 0], out.pairs[n, 1] = source.pairs[n, 0], source.pairs[n, 1]
    for n in range(count_angles(source)):
        out.angles[n] = source.angles[n]
    for k in range(len(source.aims)):
        for s in range(source.aims.shape[1]):
            out.aims[k, s] = source.aims[k, s]


@inlined
def insert_splitter(network: Network, place: int, a: int, b: int, theta: float, phi: float) -> None:
    for n in range(network.size[0], place, -1):
        moved = _angles(network, n - 1)
        _set(network, n, network.pairs[n - 1, 0], network.pairs[n - 1, 1], moved[0], moved[1])
    _set(network, place, a, b, theta, phi)
    network.size[0] += 1


@called
def tidy(network: Network, pending: np.ndarray) -> None:
    """The same matrix without the splitters that pass or cross fully. `pending` is scratch.

    Their phases travel on to the outputs, and a crossing goes back to the inputs by renaming modes.
    """
    kept = 0
    for mode in range(len(pending)):
        pending[mode] = 0.0
    for n in range(network.size[0]):
        a, b, (theta, phi) = network.pairs[n, 0], network.pairs[n, 1], _angles(network, n)
        pending[a], turns = pending[a] + phi, int(np.rint(theta / RIGHT_ANGLE))
        if abs(theta - turns * RIGHT_ANGLE) > _ROUNDING:
            kept = append_splitter(network, kept, a, b, theta, pending)
            continue
        if turns % 2:
            _rename(network, kept, a, b)
            pending[a], pending[b] = pending[b] + np.pi, pending[a]
        sign = np.pi * (turns // 2)
        pending[a], pending[b] = pending[a] + sign, pending[b] + sign
    network.size[0] = kept
    for mode in range(len(pending)):
        network.angles[mode] += pending[mode]


@inlined
def append_splitter(
    network: Network, count: int, a: int, b: int, theta: float, pending: np.ndarray
) -> int:
    """Put a rotation after the first `count`, and push the `pending` phases through it."""
    if a > b:
        a, b, theta = b, a, -theta
    _set(network, count, a, b, theta, pending[a] - pending[b])
    pending[a] = pending[b]
    return count + 1


@inlined
def turn(angle: float) -> complex:
    return complex(np.cos(angle), np.sin(angle))


@inlined
def enter(light: np.ndarray, network: Network) -> None:
    """[input, mode]: the light of each input, in front of the first splitter."""
    for j in range(len(light)):
        for mode in range(light.shape[1]):
            light[j, mode] = network.entries[j] == mode


@inlined
def split(light: np.ndarray, a: int, b: int, rotation: complex, phase: complex) -> None:
    """Send each row through one splitter; rotation = e^{iθ}, phase = e^{iφ}."""
    for j in range(len(light)):
        upper, lower = phase * light[j, a], light[j, b]
        light[j, a] = scaled(rotation.real, upper) - scaled(rotation.imag, lower)
        light[j, b] = scaled(rotation.imag, upper) + scaled(rotation.real, lower)


@inlined
def propagate(light: np.ndarray, network: Network, angles: np.ndarray) -> None:
    """The light at the outputs, with these angles in place of the network's own."""
    enter(light, network)
    for n in range(network.size[0]):
        at = theta_at(network, n)
        split(
            light, network.pairs[n, 0], network.pairs[n, 1], turn(angles[at]), turn(angles[at + 1])
        )
    for mode in range(light.shape[1]):
        phase = turn(angles[mode])
        for j in range(len(light)):
            light[j, mode] *= phase


@inlined
def _angles(network: Network, n: int) -> tuple[float, float]:
    return network.angles[theta_at(network, n)], network.angles[theta_at(network, n) + 1]


@inlined
def _set(network: Network, n: int, a: int, b: int, theta: float, phi: float) -> None:
    network.pairs[n, 0], network.pairs[n, 1] = a, b
    network.angles[theta_at(network, n)], network.angles[theta_at(network, n) + 1] = theta, phi


@inlined
def _rename(network: Network, count: int, a: int, b: int) -> None:
    """Exchange two modes at the inputs, and in the first `count` splitters."""
    for n in range(count):
        for side in range(2):
            network.pairs[n, side] = _other(network.pairs[n, side], a, b)
    for j in range(len(network.entries)):
        network.entries[j] = _other(network.entries[j], a, b)


@inlined
def _other(mode: int, a: int, b: int) -> int:
    return a + b - mode if (mode == a) | (mode == b) else mode
