"""Circuits as they come out of fabrication, and how their figures spread."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from pipeline._model.circuit import Circuit, Element, Phase, Splitter
from pipeline._model.figures import Figures, Spread
from pipeline._model.imperfections import Imperfections
from pipeline._physics.noise.candidate import Candidate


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


def spread_of(sample: list[Figures]) -> Spread:
    """Return the mean, and the 5 % and 95 % points, of each figure that every circuit has."""
    return Spread(
        mean=_statistic(sample, np.mean),
        p05=_statistic(sample, partial(np.percentile, q=5)),
        p95=_statistic(sample, partial(np.percentile, q=95)),
    )


def _statistic(sample: list[Figures], summarise: Callable[..., Any]) -> Figures:
    """Summarise each figure over the sample. One that some circuit lacks is None."""
    summaries = {}
    for name in sample[0].by_name():
        values = [getattr(figures, name) for figures in sample]
        if None not in values:
            summaries[name] = float(summarise(values))
    return Figures(**summaries)


def _with_errors(element: Element, errors: list[float]) -> Element:
    if isinstance(element, Phase):
        return replace(element, phi=element.phi + errors[1])
    if not isinstance(element, Splitter):
        return element
    cos, sin = math.cos(element.theta), math.sin(element.theta)
    crossing = min(max(sin**2 + errors[0], 0.0), 1.0)
    theta = math.atan2(math.copysign(crossing**0.5, sin), math.copysign((1 - crossing) ** 0.5, cos))
    return replace(element, theta=theta, phi=element.phi + errors[1])
