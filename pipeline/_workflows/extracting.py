"""The work of `extract`: the best scheme of a search, or the S of the user's own Fock unitary."""

import time
from dataclasses import dataclass, replace

import numpy as np
from threadpoolctl import threadpool_limits

from pipeline._base.progress import Progress, best_remark
from pipeline._files.artifacts.reading import Artifact
from pipeline._files.artifacts.tables import tables_of
from pipeline._files.artifacts.writing import Writer
from pipeline._files.matrices.unitary import Loaded
from pipeline._model.header import Header
from pipeline._model.misses import Miss
from pipeline._model.optima import same_level
from pipeline._model.options import Method
from pipeline._model.scheme import Realisability, Scheme
from pipeline._workflows.refining import Refiner
from pipeline._workflows.results.judging import settled
from pipeline._workflows.results.misses import nearer, nearest_miss, worth_telling

_LEAST_LIFT_ERROR = 1e-8  # is allowed to a Fock unitary, however many digits it has
_ROUNDING_MARGIN = 3  # times its own distance from unitary is allowed to a rounded one
_MATRICES = ("unitary", "scattering")  # of the runs; they stay behind in `optimize`


@dataclass(frozen=True, slots=True)
class Extraction:
    """What the runs of a search have led to."""

    statuses: np.ndarray  # of each run, after refinement
    best: float  # P; 0 without a solution
    miss: Miss | None


def extract_runs(search: Artifact, writer: Writer, progress: Progress) -> Extraction:
    """Refine the runs a batch at a time, and give the writer their tables and the best scheme."""
    header = writer.header
    assert header.method is not None
    assert header.spec is not None
    with progress.compiling(header.method is not Method.DIRECT):
        refiner = Refiner(header.local, header.method)
    began = time.perf_counter()
    groups = tables_of(header)
    for group in groups:
        writer.begin(group)

    statuses = [np.empty(0, dtype=np.uint8)]
    best = 0.0
    best_matrix = None
    miss = None
    with progress.following(search.finished_runs) as update, threadpool_limits(1):
        for runs in search.batches("runs"):
            batch = refiner.refine(runs)
            figures = {name: values for name, values in runs.items() if name not in _MATRICES}
            tables = {"runs": figures, "extracted": batch.extracted, "refined": batch.refined}
            for group in groups:
                writer.append(group, tables[group])

            solved = np.where(batch.refined["solution"], batch.refined["probability"], 0.0)
            if solved.max() > best:
                best = float(solved.max())
                best_matrix = batch.refined["scattering"][solved.argmax()]
            miss = nearer(miss, nearest_miss(header.spec, batch.nearest, batch.refined["status"]))
            statuses.append(batch.refined["status"])
            update(sum(map(len, statuses)), best_remark(best))
        if best_matrix is not None:
            writer.scheme = _best_scheme(header, best_matrix, best)

    miss = worth_telling(miss, best)
    if miss:
        writer.put_record("miss", miss)
    writer.header = replace(header, seconds=(header.seconds or 0) + time.perf_counter() - began)
    return Extraction(np.concatenate(statuses), best, miss)


def realised(
    unitary: Loaded, modes: int, photons: int, progress: Progress
) -> tuple[Realisability, Scheme | None]:
    """Tell whether linear optics can realise a Fock unitary, and return its S if so."""
    from pipeline._solvers.fock.extraction import scattering_of
    from pipeline._solvers.fock.space import FockSpace

    allowed = max(_LEAST_LIFT_ERROR, _ROUNDING_MARGIN * unitary.unitarity_error)
    with progress.compiling():
        space = FockSpace(modes, photons)
        scattering, lift_error = scattering_of(space, unitary.matrix)
    if lift_error <= allowed:
        return Realisability(optical=True, lift_error=lift_error), Scheme(scattering)
    _, error_if_reversed = scattering_of(space, unitary.matrix[::-1, ::-1])
    return Realisability(False, lift_error, reversed=error_if_reversed <= allowed), None


def _best_scheme(header: Header, matrix: np.ndarray, probability: float) -> Scheme:
    """Return the scheme by permanents, with the table's own P where the two agree."""
    scheme = settled(header, matrix)
    if same_level(scheme.probability, probability):
        return replace(scheme, probability=probability)
    return scheme
