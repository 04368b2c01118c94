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
from pipeline._model.optima import same_optimum
from pipeline._model.options import Method
from pipeline._model.scheme import Realisability, Scheme
from pipeline._workflows.refining import Refiner
from pipeline._workflows.results.judging import plainest_scheme
from pipeline._workflows.results.misses import nearer, nearest_miss, worth_telling

# The lift error is how far a Fock unitary is from the one that its S gives.
_LEAST_LIFT_ERROR = 1e-8  # this much is allowed, however many digits the unitary has
_ROUNDING_MARGIN = 3  # a rounded unitary is allowed this many times its distance from unitary
_MATRICES = ("unitary", "scattering")  # the columns of `runs` that are not copied from `optimize`


@dataclass(frozen=True, slots=True)
class Extraction:
    """The outcome of refining all the runs of a search."""

    statuses: np.ndarray  # of each run, after refinement
    best: float  # the best P; 0 without a solution
    miss: Miss | None  # the nearest miss, if it is worth telling


def extract_runs(search: Artifact, writer: Writer, progress: Progress) -> Extraction:
    """Refine the runs a batch at a time, and give the writer their tables and the best scheme."""
    header = writer.header
    assert header.method is not None
    assert header.spec is not None
    # The runs of `direct` are refined already, so it needs no kernels here.
    with progress.compiling(header.method is not Method.DIRECT):
        refiner = Refiner(header.local, header.method)
    began = time.perf_counter()
    table_names = tables_of(header)
    for table_name in table_names:
        writer.begin(table_name)

    statuses = [np.empty(0, dtype=np.uint8)]  # so that they can be joined even without a run
    best_probability = 0.0
    best_matrix = None
    miss = None
    with progress.following(search.finished_runs) as update, threadpool_limits(1):
        for runs in search.batches("runs"):
            batch = refiner.refine(runs)
            figures = {name: values for name, values in runs.items() if name not in _MATRICES}
            tables = {"runs": figures, "extracted": batch.extracted, "refined": batch.refined}
            for table_name in table_names:
                writer.append(table_name, tables[table_name])

            solved = np.where(batch.refined["solution"], batch.refined["probability"], 0.0)
            if solved.max() > best_probability:
                best_probability = float(solved.max())
                best_matrix = batch.refined["scattering"][solved.argmax()]
            batch_miss = nearest_miss(header.spec, batch.nearest, batch.refined["status"])
            miss = nearer(miss, batch_miss)
            statuses.append(batch.refined["status"])
            runs_done = sum(map(len, statuses))
            update(runs_done, best_remark(best_probability))
        if best_matrix is not None:
            writer.scheme = _best_scheme(header, best_matrix, best_probability)

    miss = worth_telling(miss, best_probability)
    if miss:
        writer.put_record("miss", miss)
    search_seconds = header.seconds or 0
    writer.header = replace(header, seconds=search_seconds + time.perf_counter() - began)
    return Extraction(np.concatenate(statuses), best_probability, miss)


def realised(
    unitary: Loaded, modes: int, photons: int, progress: Progress
) -> tuple[Realisability, Scheme | None]:
    """Return whether linear optics can realise a Fock unitary, and its scheme or else None."""
    from pipeline._solvers.fock.extraction import scattering_of
    from pipeline._solvers.fock.space import FockSpace

    allowed = max(_LEAST_LIFT_ERROR, _ROUNDING_MARGIN * unitary.unitarity_error)
    with progress.compiling():
        space = FockSpace(modes, photons)
        scattering, lift_error = scattering_of(space, unitary.matrix)
    if lift_error <= allowed:
        return Realisability(optical=True, lift_error=lift_error), Scheme(scattering)
    # The user may have listed the Fock basis in the opposite order.
    _, error_if_reversed = scattering_of(space, unitary.matrix[::-1, ::-1])
    is_reversed = error_if_reversed <= allowed
    return Realisability(optical=False, lift_error=lift_error, reversed=is_reversed), None


def _best_scheme(header: Header, matrix: np.ndarray, probability: float) -> Scheme:
    """Return the scheme of the best run's matrix, with figures computed by permanents.

    It keeps the run's own `probability` if the two agree, so that it matches the table `refined`.
    """
    scheme = plainest_scheme(header, matrix)
    if same_optimum(scheme.probability, probability):
        return replace(scheme, probability=probability)
    return scheme
