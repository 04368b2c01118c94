"""The tables of `extract`, and the best scheme among them."""

import time
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from pipeline._base.progress import Progress, best_remark
from pipeline._files.artifacts.reading import Artifact
from pipeline._files.artifacts.writing import writing
from pipeline._model.optima import same_level
from pipeline._model.options import Method
from pipeline._workflows.results.misses import Miss, nearer, nearest_miss, worth_telling
from pipeline._workflows.results.refinement import Refiner
from pipeline._workflows.results.schemes import settled


@dataclass(frozen=True, slots=True)
class Extraction:
    statuses: np.ndarray  # of each run, after refinement
    best: float  # P; 0 without a solution
    miss: Miss | None


def extract_runs(artifact: Artifact, path: Path, progress: Progress) -> Extraction:
    header = artifact.header.followed_by("extract", {})
    assert header.method is not None
    assert header.spec is not None
    with progress.compiling(header.method is not Method.DIRECT):
        refiner = Refiner(header.local, header.method)
    done, best, matrix, miss = 0, 0.0, None, None
    statuses = [np.empty(0, dtype=np.uint8)]
    with writing(path, header) as writer, threadpool_limits(1):
        began = time.perf_counter()
        writer.begin("runs")
        writer.begin("refined")
        with progress.following(artifact.finished_runs) as update:
            for runs in artifact.batches("runs"):
                extracted, nearest = refiner.extracted(runs)
                refined = refiner.refined(runs, extracted)
                writer.append("runs", {k: runs[k] for k in runs.keys() - {"unitary", "scattering"}})
                if header.method is not Method.DIRECT:
                    writer.append("extracted", extracted)
                writer.append("refined", refined)

                solved = refined["probability"] * refined["solution"]
                if solved[top := solved.argmax()] > best:
                    best, matrix = float(solved[top]), refined["scattering"][top]
                has_s = refined["probability"] > 0
                figures = {
                    k: np.where(has_s, refined[k], nearest[k])
                    for k in ("probability", "infidelity")
                }
                miss = nearer(miss, nearest_miss(header.spec, figures, refined["status"]))
                statuses.append(refined["status"])
                update(done := done + len(solved), best_remark(best))
        if matrix is not None:
            scheme = settled(header, matrix)
            agrees = same_level(scheme.probability, best)  # then the tables show the same digits
            writer.scheme = replace(scheme, probability=best) if agrees else scheme
        if miss := worth_telling(miss, best):
            writer.put("miss", {k: [v] for k, v in asdict(miss).items() if v is not None})
        seconds = (header.seconds or 0) + time.perf_counter() - began
        writer.header = replace(header, seconds=seconds)
    return Extraction(np.concatenate(statuses), best, miss)
