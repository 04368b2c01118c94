"""Circuits in the form that simplification works on: swaps first, splitters, then phases."""

from typing import NamedTuple

import numpy as np

from pipeline._base.kernels.jit import called, inlined
from pipeline._base.kernels.linear import scaled

RIGHT_ANGLE = np.pi / 2
_ROUNDING = 1e-12  # a θ this near to a multiple of 90° counts as that multiple


class Network(NamedTuple):
    """A circuit held in arrays, which have room for further splitters.

    The *place* of an angle is its index in `angles`.
    """

    size: np.ndarray  # one number: how many splitters it has
    entries: np.ndarray  # [input]: the mode that swaps lead it to; the occupied inputs come first
    pairs: np.ndarray  # [splitter, 2]: the modes that it joins
    angles: np.ndarray  # a phase for each output; then θ and φ of each splitter
    aims: np.ndarray  # [pattern, amplitude]: C†·target, which stands for the correction C


def empty_network(modes: int, room: int, aims: np.ndarray) -> Network:
    """Return the identity as a network, with room for `room` splitters and a copy of the aims."""
    return Network(
        size=np.zeros(1, dtype=np.int64),
        entries=np.arange(modes),
        pairs=np.zeros((room, 2), dtype=np.int64),
        angles=np.zeros(modes + 2 * room),
        aims=aims.copy(),
    )


@inlined
def theta_at(network: Network, splitter: int) -> int:
    """Return the place of a splitter's θ among the angles. Its φ has the next place."""
    return len(network.entries) + 2 * splitter


@inlined
def count_angles(network: Network) -> int:
    """Return the number of angles in use: one for each output, and two for each splitter."""
    return theta_at(network, network.size[0])


@called
def copy_network(source: Network, out: Network) -> None:
    """Overwrite `out` with the network `source`."""
    out.size[0] = source.size[0]
    for j in range(len(source.entries)):
        out.entries[j] = source.entries[j]
    for splitter in range(source.size[0]):
        out.pairs[splitter, 0] = source.pairs[splitter, 0]
        out.pairs[splitter, 1] = source.pairs[splitter, 1]
    for place in range(count_angles(source)):
        out.angles[place] = source.angles[place]
    copy_aims(source.aims, out.aims)


@inlined
def copy_aims(source: np.ndarray, out: np.ndarray) -> None:
    """Overwrite `out` with the aims in `source`. Both are [pattern, amplitude]."""
    for pattern in range(len(source)):
        for s in range(source.shape[1]):
            out[pattern, s] = source[pattern, s]


@inlined
def insert_splitter(network: Network, place: int, a: int, b: int, theta: float, phi: float) -> None:
    """Insert a splitter on the modes (a, b), behind the first `place` splitters.

    Here `place` counts splitters, and not angles. The arrays must have room for one more.
    """
    for splitter in range(network.size[0] - 1, place - 1, -1):
        moved_a, moved_b = modes_of(network, splitter)
        moved_theta, moved_phi = _angles_of(network, splitter)
        _set_splitter(network, splitter + 1, moved_a, moved_b, moved_theta, moved_phi)
    _set_splitter(network, place, a, b, theta, phi)
    network.size[0] += 1


@called
def drop_trivial_splitters(network: Network, pending: np.ndarray) -> None:
    """Remove the splitters that pass or cross fully, and keep the network's matrix as it is.

    Their phases travel on to the outputs, and a crossing goes back to the inputs by renaming modes.
    `pending` is scratch memory, for the phase that travels in each mode.
    """
    for mode in range(len(pending)):
        pending[mode] = 0.0

    kept = 0
    for splitter in range(network.size[0]):
        a, b = modes_of(network, splitter)
        theta, phi = _angles_of(network, splitter)
        pending[a] += phi
        right_angles = int(np.rint(theta / RIGHT_ANGLE))
        if abs(theta - right_angles * RIGHT_ANGLE) > _ROUNDING:
            put_rotation(network, kept, a, b, theta, pending)
            kept += 1
            continue

        if right_angles % 2 == 1:  # the light crosses, and the light from b changes its sign
            _exchange_modes(network, kept, a, b)
            pending[a], pending[b] = pending[b], pending[a]
            pending[a] += np.pi
        common_phase = np.pi * (right_angles // 2)  # each 180° of θ negates both modes
        pending[a] += common_phase
        pending[b] += common_phase

    network.size[0] = kept
    for mode in range(len(pending)):
        network.angles[mode] += pending[mode]


@inlined
def put_rotation(
    network: Network, splitter: int, a: int, b: int, theta: float, pending: np.ndarray
) -> None:
    """Make this splitter a rotation by θ, and push the `pending` phases of its modes through it.

    Their difference stays behind as the splitter's φ. The lower mode number comes first.
    """
    if a > b:
        a, b = b, a
        theta = -theta
    _set_splitter(network, splitter, a, b, theta, pending[a] - pending[b])
    pending[a] = pending[b]


@inlined
def phasor(angle: float) -> complex:
    """Return exp(i·angle)."""
    return complex(np.cos(angle), np.sin(angle))


@inlined
def enter(light: np.ndarray, network: Network) -> None:
    """Fill `light`, which is [input, mode], with the light in front of the first splitter."""
    for j in range(len(light)):
        for mode in range(light.shape[1]):
            light[j, mode] = 1.0 if network.entries[j] == mode else 0.0


@inlined
def split(light: np.ndarray, a: int, b: int, rotation: complex, phase: complex) -> None:
    """Send each row of `light` through one splitter, with rotation = e^{iθ} and phase = e^{iφ}."""
    for j in range(len(light)):
        upper = phase * light[j, a]
        lower = light[j, b]
        light[j, a] = scaled(rotation.real, upper) - scaled(rotation.imag, lower)
        light[j, b] = scaled(rotation.imag, upper) + scaled(rotation.real, lower)


@called
def propagate(light: np.ndarray, network: Network, angles: np.ndarray) -> None:
    """Fill `light` with the light at the outputs, for these angles instead of the network's own."""
    enter(light, network)
    for splitter in range(network.size[0]):
        a, b = modes_of(network, splitter)
        place = theta_at(network, splitter)
        split(light, a, b, phasor(angles[place]), phasor(angles[place + 1]))
    for mode in range(light.shape[1]):
        phase = phasor(angles[mode])
        for j in range(len(light)):
            light[j, mode] *= phase


@inlined
def modes_of(network: Network, splitter: int) -> tuple[int, int]:
    """Return the two modes that a splitter joins. Its φ acts on the first."""
    return network.pairs[splitter, 0], network.pairs[splitter, 1]


@inlined
def _angles_of(network: Network, splitter: int) -> tuple[float, float]:
    """Return a splitter's θ and φ."""
    place = theta_at(network, splitter)
    return network.angles[place], network.angles[place + 1]


@inlined
def _set_splitter(
    network: Network, splitter: int, a: int, b: int, theta: float, phi: float
) -> None:
    network.pairs[splitter, 0] = a
    network.pairs[splitter, 1] = b
    place = theta_at(network, splitter)
    network.angles[place] = theta
    network.angles[place + 1] = phi


@inlined
def _exchange_modes(network: Network, count: int, a: int, b: int) -> None:
    """Exchange two modes at the inputs, and in the first `count` splitters."""
    for splitter in range(count):
        for side in range(2):
            network.pairs[splitter, side] = _exchanged(network.pairs[splitter, side], a, b)
    for j in range(len(network.entries)):
        network.entries[j] = _exchanged(network.entries[j], a, b)


@inlined
def _exchanged(mode: int, a: int, b: int) -> int:
    """Return the number that a mode has once a and b are exchanged."""
    if mode == a:
        return b
    if mode == b:
        return a
    return mode
