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

Terms = dict[State, complex]

STATE_NAME = r"\b(?:bell|ghz|w|noon|graph)\b(?:\s*\([^()]*\))?"
_HALF = 0.5**0.5
_LETTERS = {"h": (1, 0), "v": (0, 1), "+": (_HALF, _HALF), "-": (_HALF, -_HALF)}


def parse_counts(text: str) -> State:
    """Photon counts: `1100`, `1,1,0,0` or `1 1 0 0`, bare, in brackets or as a ket."""
    counts = _symbols(text)
    if not all(re.fullmatch("[0-9]{1,6}", count) for count in counts):
        logical = set("".join(counts).lower()) <= set(_LETTERS)
        raise HeraldError(
            f"{excerpt(text)!r} is not a list of photon counts, such as 1100 or |1,1,0,0>"
            + "; a target takes H, V, + and - after the line rails = 2" * logical
        )
    if grouped := next((count for count in counts if re.match("0.", count)), None):
        raise HeraldError(
            f"{excerpt(text)!r} has the count {grouped}, but a count has no leading zero; "
            "separate every mode or none, as in 1,0,0,1 or 1001"
        )
    return tuple(map(int, counts))


def parse_ket(text: str, rails: int | None) -> Terms:
    """Photon counts or, given `rails`, one logical value for each qubit."""
    if rails is None:
        return {parse_counts(text): 1 + 0j}
    factors: list[Terms] = [{(): 1 + 0j}]
    symbols = _symbols(text.lower())
    for symbol in "".join(symbols) if rails <= 10 else symbols:
        if rails == 2 and symbol in _LETTERS:
            weights = enumerate(_LETTERS[symbol])
            factors.append({encoded([n], 2): complex(c) for n, c in weights if c})
        elif re.fullmatch("[0-9]{1,2}", symbol) and int(symbol) < rails:
            factors.append({encoded([int(symbol)], rails): 1 + 0j})
        else:
            raise HeraldError(
                f"has {excerpt(text)!r}, but with rails = {rails} a ket is logical, and takes "
                + ("0, 1, H, V, + and -" if rails == 2 else f"0 to {rails - 1}")
            )
    return reduce(tensor_product, factors)


def encoded(levels: list[int] | tuple[int, ...], rails: int) -> State:
    """The photon counts of a logical basis state."""
    return tuple(int(rail == level) for level in levels for rail in range(rails))


def tensor_product(left: Terms, right: Terms) -> Terms:
    """|10>|01> is |1001>."""
    _check_size(max(map(len, left)) + max(map(len, right)), len(left) * len(right))
    terms: Terms = {}
    for first, a in left.items():
        for second, b in right.items():
            terms[first + second] = terms.get(first + second, 0) + a * b
    return terms


def named_state(text: str, rails: int) -> Terms:
    """`bell`, `ghz(4)`, `w(3)`, `noon(5)` or `graph(0-1, 1-2)`, normalised."""
    name, _, argument = (part.strip(" )") for part in text.partition("("))
    if name == "graph":
        terms = _graph_state(argument, rails)
    elif name == "bell":
        if argument:
            raise HeraldError("has an argument to bell; write other Bell states out, as kets")
        terms = {encoded([level] * 2, rails): 1 + 0j for level in range(rails)}
    elif not (re.fullmatch("[0-9]{1,2}", argument) and 1 <= (n := int(argument)) <= MAX_PHOTONS):
        raise HeraldError(f"needs a size from 1 to {MAX_PHOTONS} after {name}, as in {name}(3)")
    elif name == "noon":
        terms = {(n, 0): 1 + 0j, (0, n): 1 + 0j}
    elif name == "ghz":
        terms = {encoded([level] * n, rails): 1 + 0j for level in range(rails)}
    else:
        terms = {encoded([int(q == one) for q in range(n)], rails): 1 + 0j for one in range(n)}
    return {state: c / len(terms) ** 0.5 for state, c in terms.items()}


def bell_basis(rails: int) -> list[Terms]:
    """For qubits: Φ+, Φ−, Ψ+ and Ψ−."""
    return [
        {encoded([a, (a + shift) % rails], rails): _root(a * turn, rails) for a in range(rails)}
        for shift, turn in product(range(rails), repeat=2)
    ]


def _graph_state(argument: str, rails: int) -> Terms:
    """A CZ on every edge, with all qubits in |+>. They count from 0, or from 1 if there is no 0."""
    chains = [part.split("-") for part in re.split(r"[,;]", argument.replace(" ", ""))]
    if not all(re.fullmatch("[0-9]{1,2}", vertex) for chain in chains for vertex in chain):
        raise HeraldError("needs the edges after graph, as in graph(0-1, 1-2)")
    vertices = [int(vertex) for chain in chains for vertex in chain]
    first = min(*vertices, 1)
    edges = [
        frozenset((int(a) - first, int(b) - first)) for chain in chains for a, b in pairwise(chain)
    ]
    if len(set(edges)) < len(edges) or any(len(edge) < 2 for edge in edges):
        raise HeraldError("has a graph with a loop or a repeated edge; give each edge once")
    qubits = max(vertices) + 1 - first
    _check_size(qubits * rails, rails**qubits)
    return {
        encoded(levels, rails): _root(sum(levels[a] * levels[b] for a, b in edges), rails)
        for levels in product(range(rails), repeat=qubits)
    }


def _root(power: int, order: int) -> complex:
    return (
        complex((-1) ** power) if order == 2 else cmath.exp(2j * cmath.pi * (power % order) / order)
    )


def _check_size(modes: int, terms: int) -> None:
    if terms > MAX_AMPLITUDES or modes > MAX_MODES:
        raise HeraldError(f"is over the limits of {MAX_MODES} modes and {MAX_AMPLITUDES:,} terms")


def _symbols(text: str) -> list[str]:
    inner = plain(text).strip()
    if inner[:1] + inner[-1:] in ("|>", "[]", "()", "{}"):
        inner = inner[1:-1].strip(" {}")
    symbols = re.split(r"\s*[,;]\s*|\s+", inner) if re.search(r"[,;\s]", inner) else list(inner)
    return symbols[:-1] if symbols and not symbols[-1] else symbols
