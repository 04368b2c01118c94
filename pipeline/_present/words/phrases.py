"""Numbers, states and circuits in words, the same in every command."""

import math
from collections.abc import Iterable, Sequence

from pipeline._base.wording import counted
from pipeline._model.circuit import Circuit, Phase, Splitter, Swap
from pipeline._model.header import Header
from pipeline._model.optima import simple_fraction
from pipeline._model.problem import Superposition
from pipeline._model.states import State, count_states, counts_text, ket

_NOUNS = {Splitter: "splitter", Phase: "phase shifter", Swap: "swap"}


def probability_text(probability: float, places: int = 12) -> str:
    """Write a probability with its fraction, if it has a simple one: `0.111111111111 = 1/9`.

    Here `places` counts significant digits, and not decimals.
    """
    decimal = f"{probability:.{places}g}"
    fraction = simple_fraction(probability)
    if fraction is None or fraction == "1":  # "1 = 1" would say nothing
        return decimal
    return f"{decimal} = {fraction}"


def tolerance_text(tolerance: float) -> str:
    """Write the line of a spec that sets this tolerance, to one digit: `tolerance = 1e-3`."""
    return f"tolerance = {tolerance:.0e}".replace("e-0", "e-")  # Python writes 1e-03


def complex_text(value: complex, places: int = 4) -> str:
    """Write a complex number without a part that rounds to zero: `0.5000-0.2500i`."""
    real = round(value.real, places)
    imag = round(value.imag, places)
    if real and imag:
        return f"{real:.{places}f}{imag:+.{places}f}i"
    if imag:
        return f"{imag:.{places}f}i"
    return f"{real:.{places}f}" if real else "0"


def degrees_text(radians: float, places: int = 1) -> str:
    """Write an angle: `45°`, `40.8°`. One that is not zero never reads as zero."""
    value = math.degrees(radians)
    rounded = round(value, places)
    if not rounded:
        rounded = float(f"{value:.1g}")
    return f"{rounded:.10g}°"


def modes_text(modes: Iterable[int]) -> str:
    """Write a list of modes: `0, 1, 4`."""
    return ", ".join(map(str, modes))


def pattern_text(pattern: State) -> str:
    """Write a pattern's counts, or `none` if there are no detectors."""
    return counts_text(pattern) or "none"


def superposition_text(
    terms: Sequence[tuple[State, complex]], most: int | None = None, places: int = 4
) -> str:
    """Write a state as a sum of kets, with an ellipsis after the first `most`."""
    texts = []
    for state, amplitude in terms[:most]:
        number = complex_text(amplitude, places)
        has_both_parts = round(amplitude.real, places) != 0 and round(amplitude.imag, places) != 0
        if has_both_parts:
            number = f"({number})"
        texts.append(f"{number}{ket(state)}")
    if len(texts) < len(terms):
        texts.append("…")
    return " + ".join(texts).replace("+ -", "- ")


def source_text(source: Superposition, most: int) -> str:
    """Write an input: a plain ket if it is a number state, and otherwise its first terms."""
    if len(source) == 1:
        return ket(source[0][0])
    return superposition_text(source, most)


def row_label(source: Superposition) -> str:
    """Name a row of input by its first term: `|1010>`, or `|1010> + …`."""
    first = ket(source[0][0])
    return f"{first} + …" if len(source) > 1 else first


def parts_line(circuit: Circuit) -> str:
    """Count a circuit's parts: `7 splitters, 1 phase shifter, 0 swaps`."""
    return ", ".join(counted(circuit.count(kind), noun) for kind, noun in _NOUNS.items())


def size_line(header: Header) -> str:
    """Give a problem's size: `4 photons in 6 modes, 126 Fock states`."""
    if header.photons is None:
        return counted(header.modes, "mode")
    problem = header.problem_if_any
    if problem and problem.remote:
        near = f"{counted(problem.photons, 'photon')} in {len(problem.circuit_modes)} modes"
        return f"{near}, beside {counted(len(problem.remote), 'remote mode')}"
    states = counted(count_states(header.modes, header.photons), "Fock state")
    return f"{counted(header.photons, 'photon')} in {header.modes} modes, {states}"


def polynomial_text(coefficients: Sequence[int], name: str) -> str:
    """Write a polynomial, given with its highest power first: `81P^3 - 18P^2 + 412P - 32`."""
    terms = []
    degree = len(coefficients) - 1
    for place, coefficient in enumerate(coefficients):
        power = degree - place
        if coefficient == 0:
            continue
        if power == 0:
            terms.append(str(coefficient))
            continue
        monomial = name if power == 1 else f"{name}^{power}"
        if coefficient == 1:
            terms.append(monomial)
        elif coefficient == -1:
            terms.append(f"-{monomial}")
        else:
            terms.append(f"{coefficient}{monomial}")
    return " + ".join(terms).replace("+ -", "- ")
