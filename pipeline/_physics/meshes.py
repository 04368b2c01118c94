"""A circuit for every interferometer of a scheme: its branches, and its corrections by optics."""

from dataclasses import replace

from pipeline._model.circuit import in_sequence
from pipeline._model.problem import Correction, Problem
from pipeline._model.scheme import Scheme
from pipeline._physics.clements import mesh, narrowest_mesh
from pipeline._physics.heralding import correction_on_all_modes


def with_circuits(problem: Problem | None, scheme: Scheme) -> Scheme:
    """Return the scheme with a Clements mesh for each interferometer that has no circuit yet."""
    if problem and problem.correction is Correction.OPTICS:
        patterns = []
        for pattern in scheme.patterns:
            circuit = pattern.circuit or narrowest_mesh(correction_on_all_modes(problem, pattern))
            patterns.append(replace(pattern, circuit=circuit))
        scheme = replace(scheme, patterns=tuple(patterns))
    if problem is None or not scheme.branches:
        return replace(scheme, circuit=scheme.circuit or mesh(scheme.scattering, problem))

    branches = []
    for branch in scheme.branches:
        branches.append(
            replace(branch, circuit=branch.circuit or narrowest_mesh(branch.scattering))
        )
    scheme = replace(scheme, branches=tuple(branches))
    # A tree lists its likeliest pattern first.
    likeliest_way = scheme.tree.way(problem, scheme.patterns[0].herald)
    return replace(
        scheme, circuit=in_sequence([each.circuit for each in likeliest_way if each.circuit])
    )


def without_circuits(scheme: Scheme) -> Scheme:
    """Return the scheme with its matrices alone."""
    return replace(
        scheme,
        circuit=None,
        closed_form=None,
        patterns=tuple(replace(pattern, circuit=None) for pattern in scheme.patterns),
        branches=tuple(replace(branch, circuit=None) for branch in scheme.branches),
    )
