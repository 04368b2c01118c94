"""Circuits as they come out of fabrication, and how their figures spread."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from pipeline._model.circuit import Circuit, Element, Phase, Splitter
from pipeline._model.imperfections import Imperfections
from pipeline._physics.noise.candidate import Candidate

_POINTS = {"p05": 5, "p95": 95}  # per cent


def as_built(
    candidate: Candidate, imperfections: Imperfections, samples: int, seed: int
) -> Iterator[Candidate]:
    """They keep the design's patterns and corrections. The seed alone fixes the draws."""
    design, rng = candidate.circuit, np.random.default_rng(seed)
    sizes = imperfections.splitter_error, imperfections.phase_error
    for _ in range(samples):
        errors = (rng.standard_normal((len(design.elements), 2)) * sizes).tolist()
        circuit = Circuit(design.modes, tuple(map(_with_errors, design.elements, errors)))
        scheme = replace(candidate.scheme, scattering=circuit.matrix(), circuit=circuit)
        yield replace(candidate, scheme=scheme)


def spread_of(sample: list[dict[str, Any]]) -> dict[str, dict[str, float]]:
    """The mean and two points of each figure that every circuit has."""
    spread = {}
    for key in sample[0]:
        if None not in (values := [figures[key] for figures in sample]):
            points = {name: float(np.percentile(values, share)) for name, share in _POINTS.items()}
            spread[key] = {"mean": float(np.mean(values)), **points}
    return spread


def _with_errors(element: Element, errors: list[float]) -> Element:
    if isinstance(element, Phase):
        return replace(element, phi=element.phi + errors[1])
    if not isinstance(element, Splitter):
        return element
    cos, sin = math.cos(element.theta), math.sin(element.theta)
    crossing = min(max(sin**2 + errors[0], 0.0), 1.0)
    theta = math.atan2(math.copysign(crossing**0.5, sin), math.copysign((1 - crossing) ** 0.5, cos))
    return replace(element, theta=theta, phi=element.phi + errors[1])
