"""What stands inside a ket, and the names that stand for a state."""

import cmath
import re
from functools import reduce
from itertools import pairwise, product

from pipeline._base.errors import HeraldError
from pipeline._base.limits import MAX_AMPLITUDES, MAX_MODES, MAX_PHOTONS
from pipeline._base.wording import excerpt
from pipeline._files.notation.spellings import plain
from pipeline._model.states import State

Terms = dict[State, complex]  # the amplitude of each number state

STATE_NAME = (
    r"\b(?:bell|ghz|w|noon|graph)\b"  # a name as a whole word,
    r"(?:\s*\([^()]*\))?"  # perhaps with an argument in brackets
)

_COUNT = re.compile("[0-9]{1,6}")  # a number of photons
_SMALL_NUMBER = re.compile("[0-9]{1,2}")  # a qudit's level, a state's size or a graph's vertex
_SEPARATOR = re.compile(r"\s*[,;]\s*|\s+")  # a comma or semicolon with its spaces, or just spaces
_BRACKET_PAIRS = ("|>", "[]", "()", "{}")
_MAX_ONE_DIGIT_RAILS = 10  # up to so many rails, every level is a single character

_ROOT_HALF = 0.5**0.5
# The amplitudes on |0⟩ and |1⟩ of each qubit state that has a letter or a sign.
_QUBIT_LETTERS = {
    "h": (1, 0),
    "v": (0, 1),
    "+": (_ROOT_HALF, _ROOT_HALF),
    "-": (_ROOT_HALF, -_ROOT_HALF),
}


def parse_counts(text: str) -> State:
    """Read photon counts: `1100`, `1,1,0,0` or `1 1 0 0`, bare, in brackets or as a ket."""
    counts = _symbols(text)
    if not all(_COUNT.fullmatch(count) for count in counts):
        message = f"{excerpt(text)!r} is not a list of photon counts, such as 1100 or |1,1,0,0>"
        characters = "".join(counts).lower()
        if all(character in _QUBIT_LETTERS for character in characters):
            message += "; a target takes H, V, + and - after the line rails = 2"
        raise HeraldError(message)
    for count in counts:
        if len(count) > 1 and count.startswith("0"):
            raise HeraldError(
                f"{excerpt(text)!r} has the count {count}, but a count has no leading zero; "
                "separate every mode or none, as in 1,0,0,1 or 1001"
            )
    return tuple(map(int, counts))


def parse_ket(text: str, rails: int | None) -> Terms:
    """Read a ket of photon counts or, given `rails`, of one logical value for each qudit."""
    if rails is None:
        return {parse_counts(text): 1 + 0j}
    symbols = _symbols(text.lower())
    if rails <= _MAX_ONE_DIGIT_RAILS:
        # Separators then mean nothing: |01,1> has three qudits.
        symbols = list("".join(symbols))
    qudits = [_qudit_state(symbol, rails, text) for symbol in symbols]
    no_modes: Terms = {(): 1 + 0j}
    return reduce(tensor_product, qudits, no_modes)


def encoded(levels: list[int] | tuple[int, ...], rails: int) -> State:
    """Return the photon counts of a logical basis state: one photon in each qudit's rail."""
    counts: list[int] = []
    for level in levels:
        counts += [int(rail == level) for rail in range(rails)]
    return tuple(counts)


def tensor_product(left: Terms, right: Terms) -> Terms:
    """Return left ⊗ right, with the modes of `left` first: |10>|01> is |1001>."""
    modes = max(map(len, left)) + max(map(len, right))
    _check_size(modes, len(left) * len(right))
    terms: Terms = {}
    for left_state, left_amplitude in left.items():
        for right_state, right_amplitude in right.items():
            state = left_state + right_state
            terms[state] = terms.get(state, 0) + left_amplitude * right_amplitude
    return terms


def named_state(text: str, rails: int) -> Terms:
    """Return the normalised state `bell`, `ghz(4)`, `w(3)`, `noon(5)` or `graph(0-1, 1-2)`."""
    name, _, argument = text.partition("(")
    name = name.strip(" )")
    argument = argument.strip(" )")
    if name == "graph":
        terms = _graph_state(argument, rails)
    elif name == "bell":
        if argument:
            raise HeraldError("has an argument to bell; write other Bell states out, as kets")
        terms = _ghz_state(2, rails)
    elif name == "noon":
        photons = _read_size(name, argument)
        terms = {(photons, 0): 1 + 0j, (0, photons): 1 + 0j}
    elif name == "ghz":
        terms = _ghz_state(_read_size(name, argument), rails)
    else:
        terms = _w_state(_read_size(name, argument), rails)
    length = len(terms) ** 0.5  # every amplitude has the modulus 1
    return {state: amplitude / length for state, amplitude in terms.items()}


def bell_basis(rails: int) -> list[Terms]:
    """Return the Bell states Σₐ ω^{a·k}|a, a + shift⟩, not normalised, with ω = e^{2πi/rails}.

    For qubits they are Φ+, Φ−, Ψ+ and Ψ−, in that order.
    """
    basis = []
    for shift, k in product(range(rails), repeat=2):
        terms = {}
        for a in range(rails):
            b = (a + shift) % rails
            terms[encoded([a, b], rails)] = _root_of_unity(a * k, rails)
        basis.append(terms)
    return basis


def _qudit_state(symbol: str, rails: int, ket_text: str) -> Terms:
    """Return the state that one symbol of a logical ket stands for."""
    if rails == 2 and symbol in _QUBIT_LETTERS:
        amplitudes = _QUBIT_LETTERS[symbol]
        return {encoded([level], 2): complex(c) for level, c in enumerate(amplitudes) if c}
    if _SMALL_NUMBER.fullmatch(symbol) and int(symbol) < rails:
        return {encoded([int(symbol)], rails): 1 + 0j}
    allowed = "0, 1, H, V, + and -" if rails == 2 else f"0 to {rails - 1}"
    raise HeraldError(
        f"has {excerpt(ket_text)!r}, but with rails = {rails} a ket is logical, and takes {allowed}"
    )


def _read_size(name: str, argument: str) -> int:
    """Read the number of photons in the brackets after a state's name."""
    if not _SMALL_NUMBER.fullmatch(argument) or not 1 <= int(argument) <= MAX_PHOTONS:
        raise HeraldError(f"needs a size from 1 to {MAX_PHOTONS} after {name}, as in {name}(3)")
    return int(argument)


def _ghz_state(qudits: int, rails: int) -> Terms:
    """Return |00…0⟩ + |11…1⟩ + …, with a term for each level."""
    return {encoded([level] * qudits, rails): 1 + 0j for level in range(rails)}


def _w_state(qudits: int, rails: int) -> Terms:
    """Return |10…0⟩ + |01…0⟩ + … + |00…1⟩."""
    terms = {}
    for excited in range(qudits):
        levels = [0] * qudits
        levels[excited] = 1
        terms[encoded(levels, rails)] = 1 + 0j
    return terms


def _graph_state(argument: str, rails: int) -> Terms:
    """Return the state, not normalised, that a CZ on every edge of a graph makes of |+…+⟩."""
    paths = _read_paths(argument)
    edges: list[frozenset[int]] = []
    for path in paths:
        edges += [frozenset(ends) for ends in pairwise(path)]
    has_loop = any(len(edge) < 2 for edge in edges)
    if has_loop or len(set(edges)) < len(edges):
        raise HeraldError("has a graph with a loop or a repeated edge; give each edge once")

    qudits = max(max(path) for path in paths) + 1
    _check_size(qudits * rails, rails**qudits)
    terms = {}
    for levels in product(range(rails), repeat=qudits):
        power = sum(levels[a] * levels[b] for a, b in edges)
        terms[encoded(levels, rails)] = _root_of_unity(power, rails)
    return terms


def _read_paths(argument: str) -> list[list[int]]:
    """Return the vertices of each path in a text like `0-1-2, 1-3`, counted from 0.

    A text without a vertex 0 is taken to count from 1.
    """
    paths = []
    for path_text in re.split("[,;]", argument.replace(" ", "")):
        vertices = path_text.split("-")
        if not all(_SMALL_NUMBER.fullmatch(vertex) for vertex in vertices):
            raise HeraldError("needs the edges after graph, as in graph(0-1, 1-2)")
        paths.append([int(vertex) for vertex in vertices])
    if any(0 in path for path in paths):
        return paths
    return [[vertex - 1 for vertex in path] for path in paths]


def _root_of_unity(power: int, order: int) -> complex:
    """Return e^{2πi·power/order}, which for the order 2 is exactly ±1."""
    if order == 2:
        return complex((-1) ** power)
    return cmath.exp(2j * cmath.pi * (power % order) / order)


def _check_size(modes: int, terms: int) -> None:
    """Refuse a state with more modes or terms than the limits allow."""
    if terms > MAX_AMPLITUDES or modes > MAX_MODES:
        raise HeraldError(f"is over the limits of {MAX_MODES} modes and {MAX_AMPLITUDES:,} terms")


def _symbols(text: str) -> list[str]:
    """Split what is inside a ket or list at its separators or, without any, into characters."""
    inner = plain(text).strip()
    ends = inner[:1] + inner[-1:]
    if ends in _BRACKET_PAIRS:
        inner = inner[1:-1].strip(" {}")
    if not _SEPARATOR.search(inner):
        return list(inner)
    symbols = _SEPARATOR.split(inner)
    if symbols[-1] == "":  # the text ends in a separator
        symbols.pop()
    return symbols
