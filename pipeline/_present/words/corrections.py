"""Each kind of correction, in words that a laboratory can use."""

import math
from fractions import Fraction

import numpy as np

from pipeline._base.wording import counted
from pipeline._model.circuit import Circuit, Element, Phase, Splitter
from pipeline._model.problem import Correction, Problem
from pipeline._model.scheme import Pattern
from pipeline._physics.corrections import PAULIS, qubit_blocks

NO_CORRECTION = "none"
# What a problem's statement says that each kind of correction allows.
ALLOWED_CORRECTIONS = {
    Correction.PHASES: "a phase on each unmeasured mode, for each pattern",
    Correction.QUBITS: "a unitary on each qubit, for each pattern",
    Correction.OPTICS: "an interferometer on the unmeasured modes, for each pattern",
}
_ANGLE_TOLERANCE = 1e-3  # radians, within which a correction goes by a name
_MOST_PARTS_OF_PI = 8  # an angle is written as a fraction of π up to this denominator
_MOST_NAMED_PARTS = 4  # of a correction by optics; they fill two lines of a table
_HADAMARD = (PAULIS["X"] + PAULIS["Z"]) / 2**0.5
_NAMED_GATES = {
    **PAULIS,
    "H": _HADAMARD,
    "S": np.diag([1, 1j]),
    "S†": np.diag([1, -1j]),
    **{f"H then {name}": PAULIS[name] @ _HADAMARD for name in "XYZ"},
}


def correction_text(problem: Problem, pattern: Pattern) -> str:
    """Describe a correction: `π on mode 1`, `X on qubit 0`. Modes have the circuit's numbers."""
    correction = pattern.correction
    if correction is None:
        return NO_CORRECTION
    mixes_modes = np.abs(correction - np.diag(correction.diagonal())).max() > _ANGLE_TOLERANCE
    # A correction by optics that mixes no modes is only phases, and is described as such below.
    if problem.correction is Correction.OPTICS and mixes_modes:
        return _interferometer_text(pattern.circuit)
    steps = []
    if problem.correction in (Correction.PHASES, Correction.OPTICS):
        phases = np.angle(correction.diagonal())
        for mode, phase in zip(problem.corrected_modes, phases, strict=True):
            if abs(phase) > _ANGLE_TOLERANCE:
                steps.append(f"{_angle_text(phase)} on mode {mode}")
    else:
        for qubit, block in enumerate(qubit_blocks(correction, problem.rails)):
            gate = _gate_text(block)
            if gate != "I":
                steps.append(f"{gate} on qubit {qubit}")
    return ", ".join(steps) or NO_CORRECTION


def _interferometer_text(circuit: Circuit | None) -> str:
    """Describe a correction by optics part by part, or name it if a table has no room for that."""
    if circuit is None:
        return "the interferometer in --json"
    parts = list(circuit.parts())
    if len(parts) > _MOST_NAMED_PARTS:
        return f"the circuit in --json, with {counted(circuit.count(Splitter), 'splitter')}"
    return ", then ".join(map(_part_text, parts))


def _part_text(part: Element) -> str:
    """Describe one part of a circuit: `π on mode 1`, `45° splitter on 0 and 2`, `swap 1 and 3`."""
    if isinstance(part, Phase):
        return f"{_angle_text(part.phi)} on mode {part.mode}"
    if isinstance(part, Splitter):
        return f"{math.degrees(part.theta):.4g}° splitter on {part.a} and {part.b}"
    return f"swap {part.a} and {part.b}"


def _angle_text(radians: float) -> str:
    """Write an angle: `π`, `-2π/3`, `37.21°`."""
    share = Fraction(radians / math.pi).limit_denominator(_MOST_PARTS_OF_PI)
    if abs(share * math.pi - radians) > _ANGLE_TOLERANCE:
        return f"{math.degrees(radians):.2f}°"
    if abs(share) == 1:  # −π is the same phase as π
        return "π"
    if share.numerator == 1:
        multiple = "π"
    elif share.numerator == -1:
        multiple = "-π"
    else:
        multiple = f"{share.numerator}π"
    return multiple if share.denominator == 1 else f"{multiple}/{share.denominator}"


def _gate_text(block: np.ndarray) -> str:
    """Name a unitary on the rails of one qubit, whose overall phase does not matter."""
    rails = len(block)
    named = _NAMED_GATES if rails == 2 else {"I": np.eye(rails)}
    # A turn by ε gives the trace 2·cos(ε/2) ≈ 2·(1 − ε²/8).
    least_overlap = rails * (1 - _ANGLE_TOLERANCE**2 / 8)
    for name, gate in named.items():
        if abs(np.vdot(gate, block)) > least_overlap:
            return name
    if rails > 2:
        return "the unitary that --json gives"
    return _rotation_text(block)


def _rotation_text(block: np.ndarray) -> str:
    """Write a qubit's unitary as a turn by θ about the axis n: cos(θ/2) − i·sin(θ/2)·n·σ."""
    special = block / np.sqrt(np.linalg.det(block))  # in SU(2)
    # `PAULIS` begins with the identity.
    cosine, *along_paulis = (np.vdot(gate, special) / 2 for gate in PAULIS.values())
    sign = math.copysign(1, cosine.real)  # of ±U, the one that turns by π at most
    axis = -np.imag(along_paulis) / np.linalg.norm(along_paulis) * sign
    x, y, z = axis + 0.0  # which turns −0 into 0
    angle = _angle_text(2 * math.acos(min(abs(cosine.real), 1)))
    return f"a turn by {angle} about ({x:.3f}, {y:.3f}, {z:.3f})"
