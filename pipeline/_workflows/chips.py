"""A chip as it was built, which is run with the patterns and the corrections of its design."""

from dataclasses import replace
from functools import partial
from pathlib import Path

from pipeline._base.errors import HeraldError, located
from pipeline._base.progress import Note
from pipeline._files.artifacts.marks import is_artifact
from pipeline._files.matrices.measured import load_measured
from pipeline._files.matrices.powers import load_powers
from pipeline._files.matrices.shapes import UsedInputs
from pipeline._files.matrices.trees import load_tree
from pipeline._model.remote import local_matrix
from pipeline._model.scheme import Scheme
from pipeline._model.tree import Branch, Tree
from pipeline._workflows.results.opening import (
    OpenedScheme,
    among_all_modes,
    header_of_matrix,
    open_scheme,
)


def open_chip(path: Path, design: OpenedScheme, note: Note, *, powers: bool) -> OpenedScheme:
    """Read a chip, and give it its design's problem and patterns. `powers` says it holds |S|².

    Where the design is a tree, a single matrix is its first round, and the later ones are as
    designed.
    """
    problem = design.header.problem
    planned = design.required_scheme()
    chip = _read_powers(path, design, note) if powers else _read_amplitudes(path, design, note)
    if chip.scheme is None:
        return chip
    built = among_all_modes(problem, chip.scheme)
    if len(built.scattering) != problem.modes:
        raise HeraldError(
            f"{path}: the matrix has {len(built.scattering)} modes, and the design {problem.modes}"
        )
    if planned.branches or built.branches:
        with located(path):
            built = _as_tree(built, design)

    # The chip comes from no search, and its circuit is not the design's.
    history = replace(design.header.history, decompose=chip.header.history.decompose)
    name = chip.header.name
    header = replace(design.header, name=name, method=None, history=history)
    scheme = replace(built, patterns=planned.patterns, tuning=planned.tuning)
    return replace(chip, header=header, scheme=scheme)


def _read_amplitudes(path: Path, design: OpenedScheme, note: Note) -> OpenedScheme:
    """Read an artifact's scheme, a tree in JSON, or a matrix that may lose light."""
    tree = None if is_artifact(path) else load_tree(path)
    if tree:
        return _of_own_file(path, Scheme(tree.branches[0].scattering, branches=tree.branches))
    read_matrix = partial(load_measured, used=UsedInputs.of(design.header.problem))
    with open_scheme(path, None, note, read_matrix) as opened:
        return opened


def _read_powers(path: Path, design: OpenedScheme, note: Note) -> OpenedScheme:
    """Read a matrix of powers, and give it the phases of the design's first round."""
    if is_artifact(path):
        raise HeraldError(f"{path}: is an artifact, and --powers is for a measured matrix")
    problem = design.header.problem
    first_round = design.required_scheme().tree.branches[0].scattering
    matrix = load_powers(path, local_matrix(problem, first_round), UsedInputs.of(problem), note)
    return _of_own_file(path, Scheme(matrix))


def _of_own_file(path: Path, scheme: Scheme) -> OpenedScheme:
    """Return a scheme from the user's own file, without a problem so far."""
    header = header_of_matrix(path, len(scheme.scattering))
    return OpenedScheme(path, header, scheme, artifact=None)


def _as_tree(built: Scheme, design: OpenedScheme) -> Scheme:
    """Return a chip as a tree with the branches of its design."""
    problem = design.header.problem
    planned = design.required_scheme()
    branches = built.branches
    if not branches:
        branches = (Branch((), built.scattering, built.circuit), *planned.branches[1:])
    tree = Tree(branches)
    if tree.by_outcome.keys() != planned.tree.by_outcome.keys():
        raise HeraldError("has branches after other outcomes than its design")
    # A tree's S is that of its first pattern, the likeliest.
    scattering = tree.scattering(problem, planned.patterns[0].herald)
    return Scheme(scattering, branches=branches)
