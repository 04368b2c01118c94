"""Circuits as they come out of fabrication, and how their figures spread."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np

from pipeline._model.circuit import Circuit, Element, Phase, Splitter
from pipeline._model.figures import Figures, Spread
from pipeline._model.imperfections import Imperfections
from pipeline._model.tree import Branch
from pipeline._physics.noise.candidate import Candidate


def as_built(
    candidate: Candidate, imperfections: Imperfections, samples: int, seed: int
) -> Iterator[Candidate]:
    """Yield copies of a scheme with random errors in their splitters and phases.

    They keep the design's patterns and corrections. The seed alone fixes the draws.
    """
    design = candidate.built
    outputs = np.ix_(candidate.problem.signal_modes, candidate.problem.signal_modes)
    rng = np.random.default_rng(seed)
    for _ in range(samples):
        # Branches with the same circuit are one piece of hardware, and have the same errors.
        build = cache(partial(_built_circuit, imperfections=imperfections, rng=rng))
        branches = []
        for branch in design.tree.branches:
            circuit = build(branch.circuit)
            branches.append(Branch(branch.after, circuit.matrix(), circuit))
        patterns = []
        for pattern in design.patterns:
            if pattern.circuit:
                circuit = build(pattern.circuit)
                pattern = replace(pattern, correction=circuit.matrix()[outputs], circuit=circuit)
            patterns.append(pattern)

        scheme = replace(design, patterns=tuple(patterns))
        if design.branches:
            scheme = replace(scheme, branches=tuple(branches))
        else:
            scheme = replace(scheme, scattering=branches[0].scattering, circuit=branches[0].circuit)
        yield replace(candidate, scheme=scheme)


def _built_circuit(
    design: Circuit, imperfections: Imperfections, rng: np.random.Generator
) -> Circuit:
    """Return a circuit with a random error in each of its elements."""
    elements = []
    draws = rng.standard_normal((len(design.elements), 2)).tolist()
    for element, (splitter_draw, phase_draw) in zip(design.elements, draws, strict=True):
        splitter_error = splitter_draw * imperfections.splitter_error
        phase_error = phase_draw * imperfections.phase_error
        elements.append(_with_errors(element, splitter_error, phase_error))
    return Circuit(design.modes, tuple(elements))


def spread_of(sample: list[Figures]) -> Spread:
    """Return the mean, and the 5 % and 95 % points, of each figure that every circuit has."""
    return Spread(
        mean=_statistic(sample, np.mean),
        p05=_statistic(sample, partial(np.percentile, q=5)),
        p95=_statistic(sample, partial(np.percentile, q=95)),
    )


def _statistic(sample: list[Figures], summarise: Callable[..., Any]) -> Figures:
    """Summarise each figure over the sample. A figure that some circuit lacks is None."""
    summaries = {}
    for name in sample[0].by_name():
        values = [getattr(figures, name) for figures in sample]
        if None not in values:
            summaries[name] = float(summarise(values))
    return Figures(**summaries)


def _with_errors(element: Element, splitter_error: float, phase_error: float) -> Element:
    """Return an element with these errors added to its sin²θ and to its φ, if it has them."""
    if isinstance(element, Phase):
        return replace(element, phi=element.phi + phase_error)
    if not isinstance(element, Splitter):
        return element
    cos = math.cos(element.theta)
    sin = math.sin(element.theta)
    crossing = min(max(sin**2 + splitter_error, 0.0), 1.0)
    # sin²θ does not fix the quadrant of θ, so the design's signs are kept.
    built_sin = math.copysign(crossing**0.5, sin)
    built_cos = math.copysign((1 - crossing) ** 0.5, cos)
    return replace(element, theta=math.atan2(built_sin, built_cos), phi=element.phi + phase_error)
