"""One scattering matrix to work on: the best of an artifact, or the user's own."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from pipeline._base.errors import HeraldError, located
from pipeline._base.wording import one_line
from pipeline._files.artifacts.reading import Artifact, is_artifact, note_later_search, reading
from pipeline._files.disk.writing import destination_for, refuse_overwrite
from pipeline._files.matrices.matrix import load_measured, load_unitary
from pipeline._files.specs.catalogue import load_spec
from pipeline._files.specs.spec import lists_patterns
from pipeline._model.header import Header
from pipeline._model.problem import Kind, Problem
from pipeline._model.remote import local, local_matrix, touches_remote, whole_matrix
from pipeline._model.scheme import Scheme
from pipeline._model.status import MAX_UNITARITY_ERROR
from pipeline._physics.fusion import in_plain_bases, is_type_one
from pipeline._physics.heralding import Heralded, heralded, with_correction_built_in
from pipeline._solvers.modes.starts.nearby import embedded

# In 1 − F. Splitters that are off by 5 % cost less; a failure has 1/4 or more, as a rule.
_NEAR = 0.1
_AS_NEAR, _HALF_RIGHT = 1.5, 0.45  # on a worse chip: this factor over the best pattern, up to this


def load_scheme(
    source: Path, spec: str | Path | None, note: Callable[[str], None]
) -> tuple[Header, Scheme | None]:
    """`spec` takes the place of the artifact's own. A search without a solution has no scheme."""
    with open_scheme(source, spec, note) as (header, scheme, _):
        return header, scheme


@contextmanager
def open_scheme(
    source: Path, spec: str | Path | None, note: Callable[[str], None], *, lossy: bool = False
) -> Iterator[tuple[Header, Scheme | None, Artifact | None]]:
    """As `load_scheme`, together with the open artifact, if the source is one.

    With `lossy`, a matrix need not be unitary.
    """
    if is_artifact(source):
        with reading(source, "extract", "decompose", "tune") as artifact:
            note_later_search(source, note)
            header = artifact.header
            if header.stage == "tune":  # its runs are no exact schemes, and stay behind
                header = replace(header, method=None, planned_runs=0)
            yield *_held_against(spec, source, header, artifact.scheme), artifact
    else:
        matrix, deviation = (load_measured if lossy else load_unitary)(source, note)
        options = {"matrix": {"file": source.name, "unitarity_error": deviation}}
        header = Header("extract", one_line(source.stem), len(matrix), None, options=options)
        yield *_held_against(spec, source, header, Scheme(matrix)), None


def load_origin(
    source: str | Path | None, problem: Problem, note: Callable[[str], None]
) -> np.ndarray | None:
    """The S that --from names, among the modes of `problem` that are searched."""
    if source is None:
        return None
    header, scheme = load_scheme(Path(source), None, note)
    with located(source):
        if scheme is None:
            raise HeraldError("holds no scheme to start from; `herald report` says what was found")
        matrix = scheme.scattering
        if header.spec:
            return embedded(local_matrix(header.problem, matrix), header.local, local(problem))
        if len(matrix) == problem.modes:
            check_untouched(problem, matrix)
            matrix = local_matrix(problem, matrix)
        return embedded(matrix, None, local(problem))


def own_destination(
    source: Path, destination: str | Path | None, default: str, header: Header
) -> Path:
    """As `destination_for`, but by default a user's matrix replaces only what came from itself.

    So does a tuned scheme, which lies beside the files of the exact one.
    """
    path = destination_for(source, destination, default)
    if (file := _origin(header)) is None or path == Path(destination or ""):
        return path
    for place in (path, path.with_name(f"{Path(file).stem}-{default}")):
        if not place.exists() or _came_from(place, file):
            break
    else:
        place = path.with_name(f"{file}-{default}")
    refuse_overwrite(source, place)
    return place


def _origin(header: Header) -> str | None:
    """The name of the file that a scheme came from, unless that was a search for exact ones."""
    if "tune" in header.options:
        return "tune.h5"
    return None if header.method else header.options.get("matrix", {}).get("file")


def _came_from(path: Path, file: str) -> bool:
    with suppress(HeraldError), reading(path) as artifact:
        there = artifact.header
        # Format 1 did not record the file, but took its name from it.
        by_name = None if there.method else there.name + Path(file).suffix
        return (_origin(there) or by_name) == file
    return False


def _held_against(
    spec: str | Path | None, source: Path, header: Header, scheme: Scheme | None
) -> tuple[Header, Scheme | None]:
    if spec is not None:
        given = load_spec(spec)
        if len(given.problem.circuit_modes) == header.modes < given.problem.modes:
            scheme = scheme and among_remote_modes(given.problem, scheme)
        elif (modes := given.problem.modes) != header.modes:
            raise HeraldError(
                f"{source}: the matrix has {header.modes} modes, but {spec} has {modes}"
            )
        header = replace(Header.of(given), stage=header.stage, options=header.options)
    elif scheme is None or scheme.patterns:  # before format 3, only a solution had them stored
        return header, scheme
    return header, scheme and replace(measured(header, scheme.scattering), circuit=scheme.circuit)


def among_remote_modes(problem: Problem, scheme: Scheme) -> Scheme:
    """A matrix may leave them out, since it does nothing there."""
    circuit = scheme.circuit and scheme.circuit.placed(problem.circuit_modes, problem.modes)
    return Scheme(whole_matrix(problem, scheme.scattering), circuit=circuit)


def check_untouched(problem: Problem, scattering: np.ndarray) -> None:
    if touches_remote(problem, scattering):
        raise HeraldError(
            f"the matrix acts on the remote modes {list(problem.remote)}; it must be the identity "
            "there, or leave those modes out"
        )


def measured(header: Header, scattering: np.ndarray) -> Scheme:
    """The matrix with its figures and patterns, where there is a spec.

    Where no pattern counts, it has those that only rounding keeps from it, or else those that a
    laboratory would accept.
    """
    if header.spec is None:
        return Scheme(scattering)
    result = heralded(header.problem, scattering)
    if not result.solution and (slack := explained_infidelity(header)):
        result = heralded(header.problem, scattering, slack)
    if not result.solution:
        result = accepted(header, scattering)
    figures, patterns = (result.probability, result.infidelity), tuple(result.patterns)
    return Scheme(scattering, *figures, patterns=patterns, tolerance=header.problem.tolerance)


def accepted(header: Header, scattering: np.ndarray) -> Heralded:
    """The patterns to act on with an imperfect chip: all that are listed, or else all near."""
    assert header.spec is not None
    if lists_patterns(header.spec):
        return heralded(header.problem, scattering, 1.0)
    result = heralded(header.problem, scattering, _NEAR)
    if result.infidelity <= _NEAR:
        return result
    return heralded(header.problem, scattering, min(_AS_NEAR * result.infidelity, _HALF_RIGHT))


def settled(header: Header, matrix: np.ndarray) -> Scheme:
    """The scheme of a search's solution, in the plainest of the forms that do the same."""
    problem = header.problem
    scattering = with_correction_built_in(problem, whole_matrix(problem, matrix))
    if problem.kind is Kind.FUSION and not is_type_one(problem):
        scattering = in_plain_bases(problem, scattering, heralded(problem, scattering).patterns)
    return measured(header, scattering)


def deviation_as_read(header: Header) -> float:
    """How far from unitary the user's own matrix was."""
    return header.options.get("matrix", {}).get("unitarity_error", 0.0)


def explained_infidelity(header: Header) -> float:
    """The 1 − F that the digits of the spec, and of a matrix that was read, can account for."""
    deviation = deviation_as_read(header)
    of_matrix = min((30 * deviation) ** 2, 1e-2) if deviation > MAX_UNITARITY_ERROR else 0.0
    return of_matrix + (header.spec.rounding if header.spec else 0.0)


def require_spec(source: Path, header: Header) -> None:
    if header.spec is None:
        raise HeraldError(f"{source}: has no spec to be held against; name one with --spec")
