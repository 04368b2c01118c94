"""One scattering matrix to work on: the best of an artifact, or the user's own."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from pipeline._base.errors import HeraldError
from pipeline._base.progress import Note
from pipeline._base.wording import one_line
from pipeline._files.artifacts.marks import is_artifact, unfinished_search
from pipeline._files.artifacts.reading import Artifact, reading
from pipeline._files.matrices.trees import load_tree
from pipeline._files.matrices.unitary import Loaded, load_unitary
from pipeline._files.places.folders import file_in_folder, note_if_outdated
from pipeline._files.specs.catalogue import load_spec
from pipeline._model.header import Header, History, OwnMatrix, Stage
from pipeline._model.problem import Problem, Spec
from pipeline._model.remote import touches_remote, whole_matrix
from pipeline._model.scheme import Scheme
from pipeline._model.states import State
from pipeline._model.tree import with_wires_later
from pipeline._physics.causality import causal_fault
from pipeline._workflows.results.judging import scheme_with_figures

ReadMatrix = Callable[[Path, Note], Loaded]

_STAGES_WITH_A_SCHEME = [stage for stage in Stage if stage.has_scheme]


@dataclass(frozen=True, slots=True)
class OpenedScheme:
    """A scheme with its header. A search without a solution has no scheme."""

    source: Path  # the file that it was read from
    header: Header
    scheme: Scheme | None
    artifact: Artifact | None  # None for a matrix; it can be read only while it is open

    @property
    def search(self) -> Artifact | None:
        """The artifact, if it holds the search for exact schemes that this one came from."""
        # A header has no method if it is from `tune`, or if --spec or --design gave its problem.
        return self.artifact if self.header.method else None

    def required_scheme(self, role: str = "solution") -> Scheme:
        """Return the scheme. Refuse a search that found no `role`, or a tree that is acausal."""
        if self.scheme is None:
            raise HeraldError(
                f"{self.source}: holds no {role}; `herald report` says what was found"
            )
        fault = causal_fault(self.header.problem, self.scheme.tree) if self.scheme.branches else ""
        if fault:
            raise HeraldError(f"{self.source}: {fault}")
        return self.scheme

    def required_spec(self) -> Spec:
        """Return the spec, or refuse a bare matrix."""
        if self.header.spec is None:
            raise HeraldError(
                f"{self.source}: has no spec to be held against; name one with --spec"
            )
        return self.header.spec


@contextmanager
def open_scheme(
    source: Path, spec: str | Path | None, note: Note, read_matrix: ReadMatrix = load_unitary
) -> Iterator[OpenedScheme]:
    """Open an artifact, a matrix or a tree in JSON. `spec` replaces the artifact's own."""
    # An unfinished search is not read as a matrix. It goes to `reading`, which refuses it.
    if not is_artifact(source) and not unfinished_search(source):
        yield _own_scheme(source, spec, note, read_matrix)
        return
    with reading(source, *_STAGES_WITH_A_SCHEME) as artifact:
        note_if_outdated(source, note)
        header = artifact.header
        # The runs of `tune` are no exact schemes, so the header passes none on to later stages.
        if header.stage is Stage.TUNE:
            header = replace(header, planned_runs=0)
        yield _held_against(spec, OpenedScheme(source, header, artifact.scheme, artifact))


def _own_scheme(
    source: Path, spec: str | Path | None, note: Note, read_matrix: ReadMatrix
) -> OpenedScheme:
    """Read the user's own matrix or tree, and hold it against `spec` if there is one."""
    tree = load_tree(source)
    if tree is None:
        loaded = read_matrix(source, note)
        header = header_of_matrix(source, len(loaded.matrix), loaded.unitarity_error)
        return _held_against(
            spec, OpenedScheme(source, header, Scheme(loaded.matrix), artifact=None)
        )
    if spec is None:
        raise HeraldError(
            f"{source}: holds a tree, which means nothing without its rounds; name its spec with "
            "--spec, or give the search's artifact"
        )
    first_round = tree.branches[0].scattering
    header = header_of_matrix(source, len(first_round))
    scheme = Scheme(first_round, branches=tree.branches)
    return _held_against(
        spec, OpenedScheme(source, header, scheme, artifact=None), tree.corrections
    )


def load_scheme(source: Path, spec: str | Path | None, note: Note) -> OpenedScheme:
    """Read the scheme of an artifact, a run's folder or a matrix, and close the file again."""
    with open_scheme(file_in_folder(source, note=note), spec, note) as opened:
        return replace(opened, artifact=None)


def header_of_matrix(source: Path, modes: int, unitarity_error: float = 0.0) -> Header:
    """Return the header of the user's own matrix, which goes by its file's name."""
    history = History(matrix=OwnMatrix(file=source.name, unitarity_error=unitarity_error))
    return Header(stage=Stage.EXTRACT, name=one_line(source.stem), modes=modes, history=history)


def among_all_modes(problem: Problem, scheme: Scheme) -> Scheme:
    """Put back the remote modes, if a matrix has left them out since it does nothing there."""
    local_modes = len(problem.circuit_modes)
    has_remote_modes = local_modes < problem.modes
    if not has_remote_modes or len(scheme.scattering) != local_modes:
        return scheme
    circuit = scheme.circuit
    if circuit:
        circuit = circuit.placed(problem.circuit_modes, problem.modes)
    branches = (
        scheme.tree.mapped(partial(whole_matrix, problem)).branches if scheme.branches else ()
    )
    return Scheme(whole_matrix(problem, scheme.scattering), circuit=circuit, branches=branches)


def check_untouched(problem: Problem, scattering: np.ndarray) -> None:
    """Refuse a matrix that acts on the remote modes."""
    if touches_remote(problem, scattering):
        raise HeraldError(
            f"the matrix acts on the remote modes {list(problem.remote)}; it must be the identity "
            "there, or leave those modes out"
        )


def _held_against(
    spec: str | Path | None,
    opened: OpenedScheme,
    corrections: Mapping[State, np.ndarray] | None = None,
) -> OpenedScheme:
    """Give a scheme the problem of `spec`, if there is one, and its figures for that problem.

    `corrections` are known ones, for a scheme that does not have its patterns yet.
    """
    if spec is None:
        return opened
    given = load_spec(spec)
    problem = given.problem
    modes = opened.header.modes
    if modes not in (problem.modes, len(problem.circuit_modes)):
        raise HeraldError(
            f"{opened.source}: the matrix has {modes} modes, but {spec} has {problem.modes}"
        )
    header = replace(Header.of(given), stage=opened.header.stage, history=opened.header.history)
    if opened.scheme is None:
        return replace(opened, header=header)
    # The stored scheme with one round is a rival only for the problem that it was found for.
    if problem == opened.header.problem_if_any:
        header = replace(header, one_round=opened.header.one_round)
    whole = among_all_modes(problem, opened.scheme)
    # If the problem has feed-forward, a single matrix is its first round, and the later ones do
    # nothing.
    tree = whole.tree if whole.branches else with_wires_later(problem, whole.tree)
    scheme = scheme_with_figures(header, replace(tree, corrections=corrections or tree.corrections))
    # The scheme was made anew from its matrix, so it gets its circuit back.
    if not scheme.branches:
        scheme = replace(scheme, circuit=whole.circuit)
    return replace(opened, header=header, scheme=scheme)
