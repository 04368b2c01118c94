"""The picture of a circuit, in TikZ."""

import math
from collections.abc import Iterator

from pipeline._model.circuit import Circuit, Element, Phase, Splitter
from pipeline._present.exports.latex.typesetting import phrase
from pipeline._present.words.phrases import degrees_text
from pipeline._present.words.schematic import Ports, columns_of

_COLUMNS_PER_PICTURE = 24  # more would be too small to read on a page
_PLACES_PER_PICTURE = 24 * 64  # columns times modes; with more, a picture may exceed TeX's memory
_STYLES = r"""x=11mm, y=-7mm, font=\small,
  splitter/.style={very thick, blue!60!black}, crossing/.style={densely dashed},
  dot/.style={circle, fill, inner sep=1.7pt},
  angle/.style={right, inner sep=1.5pt, font=\scriptsize},
  phase/.style={draw=orange!80!black, fill=orange!10, rounded corners=1pt, inner sep=1.5pt,
    font=\scriptsize}"""


def circuit_pictures(circuit: Circuit, ports: Ports) -> Iterator[str]:
    """Yield a circuit's pictures, with light from left to right. A long one needs several."""
    columns = columns_of(circuit)
    width = min(_COLUMNS_PER_PICTURE, math.ceil(_PLACES_PER_PICTURE / circuit.modes))
    # A circuit with no parts still gets a picture of its wires.
    for start in range(0, max(len(columns), 1), width):
        stop = start + width
        shown = columns[start:stop]
        is_first = start == 0
        is_last = stop >= len(columns)

        lines: list[str] = []
        for mode in range(circuit.modes):
            lines.extend(_wire(mode, len(shown) + 1, ports, is_first=is_first, is_last=is_last))
        for x, parts in enumerate(shown, 1):
            lines.extend(_part(part, x) for part in parts)
        body = "".join(f"  {line}\n" for line in lines)
        yield f"\\begin{{tikzpicture}}[{_STYLES}]\n{body}\\end{{tikzpicture}}"


def _wire(mode: int, end: int, ports: Ports, *, is_first: bool, is_last: bool) -> Iterator[str]:
    """Yield the commands for one mode's wire, from x = 0 to `end`, and for what is at its ends.

    Dots stand where the wire comes from an earlier picture, or goes on in a later one.
    """
    is_measured = mode in ports.detectors
    # `phrase` knows a ket only if it ends in ">".
    entering = phrase(ports.inputs[mode].replace("⟩", ">")) if is_first else r"$\cdots$"
    arrow = "[->]" if is_last and not is_measured else ""
    yield rf"\node[gray] at (-1,{mode}) {{{ports.numbers[mode]}}};"
    yield rf"\draw{arrow} (0,{mode}) node[left] {{{entering}}} -- ({end},{mode});"
    if not is_last:
        yield rf"\node[right] at ({end},{mode}) {{$\cdots$}};"
    elif is_measured:
        counts = phrase(ports.detectors[mode]).replace(" ", "~")
        yield rf"\fill ({end},{mode}) ++(0,2.2mm) arc[start angle=90, end angle=-90, radius=2.2mm];"
        yield rf"\node[right=2.5mm, font=\small\ttfamily] at ({end},{mode}) {{{counts}}};"


def _part(part: Element, x: int) -> str:
    """Return the command that draws a part in the column x."""
    if isinstance(part, Phase):
        phi = phrase(degrees_text(part.phi))
        return rf"\node[phase] at ({x},{part.mode}) {{{phi}}};"

    if isinstance(part, Splitter):
        dot = "node[dot] {}"
        theta = phrase(degrees_text(part.theta, 2))
        label = rf"({x},{min(part.modes) + 0.5}) node[angle] {{{theta}}}"
        return rf"\draw[splitter] ({x},{part.a}) {dot} -- ({x},{part.b}) {dot} {label};"

    cross = r"node {$\times$}"
    return rf"\draw[crossing] ({x},{part.a}) {cross} -- ({x},{part.b}) {cross};"
