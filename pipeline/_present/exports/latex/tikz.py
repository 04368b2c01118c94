"""The picture of a circuit, in TikZ."""

from collections.abc import Iterator

from pipeline._model.circuit import Circuit, Element, Phase, Splitter
from pipeline._present.exports.latex.typesetting import phrase
from pipeline._present.words.phrases import degrees
from pipeline._present.words.schematic import Ports, columns_of

_COLUMNS_A_SHEET = 24  # more would be too small to read on a page
_STYLES = r"""x=11mm, y=-7mm, font=\small,
  splitter/.style={very thick, blue!60!black}, crossing/.style={densely dashed},
  dot/.style={circle, fill, inner sep=1.7pt},
  angle/.style={right, inner sep=1.5pt, font=\scriptsize},
  phase/.style={draw=orange!80!black, fill=orange!10, rounded corners=1pt, inner sep=1.5pt,
    font=\scriptsize}"""


def circuit_pictures(circuit: Circuit, ports: Ports) -> Iterator[str]:
    """Light goes from left to right. A long circuit goes on in the next picture."""
    columns = columns_of(circuit)
    for first in range(0, max(len(columns), 1), _COLUMNS_A_SHEET):
        own, last = (
            columns[first : first + _COLUMNS_A_SHEET],
            first + _COLUMNS_A_SHEET >= len(columns),
        )
        lines = [
            line
            for mode in range(circuit.modes)
            for line in _wire(mode, len(own) + 1, ports, begins=not first, ends=last)
        ]
        lines += [_part(part, x) for x, parts in enumerate(own, 1) for part in parts]
        body = "".join(f"  {line}\n" for line in lines)
        yield f"\\begin{{tikzpicture}}[{_STYLES}]\n{body}\\end{{tikzpicture}}"


def _wire(mode: int, end: int, ports: Ports, *, begins: bool, ends: bool) -> Iterator[str]:
    inputs = ports.inputs
    detectors = ports.detectors
    entering = phrase(inputs[mode].replace("⟩", ">")) if begins else r"$\cdots$"
    arrow = "[->]" if ends and mode not in detectors else ""
    yield rf"\node[gray] at (-1,{mode}) {{{mode}}};"
    yield rf"\draw{arrow} (0,{mode}) node[left] {{{entering}}} -- ({end},{mode});"
    if not ends:
        yield rf"\node[right] at ({end},{mode}) {{$\cdots$}};"
    elif mode in detectors:
        counts = phrase(detectors[mode]).replace(" ", "~")
        yield rf"\fill ({end},{mode}) ++(0,2.2mm) arc[start angle=90, end angle=-90, radius=2.2mm];"
        yield rf"\node[right=2.5mm, font=\small\ttfamily] at ({end},{mode}) {{{counts}}};"


def _part(part: Element, x: int) -> str:
    if isinstance(part, Phase):
        return rf"\node[phase] at ({x},{part.mode}) {{{phrase(degrees(part.phi))}}};"
    style, end = (
        ("splitter", "node[dot] {}")
        if isinstance(part, Splitter)
        else ("crossing", r"node {$\times$}")
    )
    line = rf"\draw[{style}] ({x},{part.a}) {end} -- ({x},{part.b}) {end}"
    if isinstance(part, Splitter):
        line += rf" ({x},{min(part.modes) + 0.5}) node[angle] {{{phrase(degrees(part.theta, 2))}}}"
    return line + ";"
