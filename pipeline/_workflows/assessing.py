"""The work of `assess`: the schemes in the user's files, and their figures."""

import itertools
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from pipeline._base.errors import HeraldError, located
from pipeline._base.progress import Note, Progress
from pipeline._base.wording import flag
from pipeline._files.lab.settings import LabSettings
from pipeline._files.lab.sweep import parse_sweep
from pipeline._files.ledger import searched_rows
from pipeline._files.matrices.measured import load_measured
from pipeline._files.matrices.shapes import UsedInputs
from pipeline._files.matrices.unitary import Loaded
from pipeline._files.places.folders import file_in_folder, is_run_folder
from pipeline._files.specs.catalogue import load_spec
from pipeline._model.header import Stage
from pipeline._model.imperfections import Laboratory
from pipeline._model.optima import group_optima
from pipeline._physics.noise.assessment import Assessment, Request, assessment, best_first
from pipeline._physics.noise.candidate import Candidate
from pipeline._physics.noise.preparation import MADE_FROM_SINGLE_PHOTONS, from_single_photons
from pipeline._workflows.chips import open_chip
from pipeline._workflows.results.judging import accepted, plainest_scheme
from pipeline._workflows.results.opening import (
    OpenedScheme,
    check_untouched,
    load_scheme,
    open_scheme,
)

_MAX_OPTIMA = 12  # for --optima: about as many rows as a ranking can show at a glance
NO_OUTPUT_QUBITS = (
    "--output-efficiency changes nothing here, since no qubits leave the circuit; --efficiency is "
    "that of the detectors on the measured modes"
)


@dataclass(frozen=True, slots=True, kw_only=True)
class Selection:
    """The choice of schemes from each file, and of the patterns that they get."""

    spec: str | Path | None = None  # takes the place of each file's own spec
    design: Path | None = None  # a scheme whose patterns and corrections every matrix gets
    optima: bool = False  # whether to take each distinct optimum of a search, or just the best


@dataclass(frozen=True, slots=True, kw_only=True)
class Study:
    """The laboratory, and what to vary in it, as the user gave them."""

    lab: str | Path | None  # the lab file, if there is one
    settings: LabSettings  # the imperfections that were given as options
    sweep: str | None  # NAME=FROM:TO, one imperfection over a range
    samples: int  # how many circuits to draw with errors of fabrication
    seed: int  # for drawing those circuits

    def request(self, laboratory: Laboratory, *, with_budget: bool) -> Request:
        """Return what is to be computed for each scheme, in the laboratory that was described.

        The budget says what each imperfection costs.
        """
        sweep = None
        if self.sweep:
            sweep = parse_sweep(self.sweep, laboratory.imperfections)
        return Request(
            imperfections=laboratory.imperfections,
            rate=laboratory.rate,
            sweep=sweep,
            with_budget=with_budget,
            samples=self.samples,
            seed=self.seed,
        )


def is_one_scheme(sources: Sequence[Path], selection: Selection) -> bool:
    """Tell whether the user asks for one scheme, with its budget, and not for a ranking."""
    return len(sources) == 1 and not sources[0].is_dir() and not selection.optima


def load_candidates(
    sources: Sequence[Path], selection: Selection, laboratory: Laboratory, note: Note
) -> list[Candidate]:
    """Read the schemes of artifacts, matrices, and the folders of runs and scans."""
    if not sources:
        raise HeraldError("no file to assess; name at least one")
    design = _load_design(selection, note)
    if laboratory.powers and design is None:
        raise HeraldError("--powers takes the phases from the chip's design; name it with --design")
    found: list[Candidate] = []
    for source in sources:
        in_source: list[Candidate] = []
        for path in _files_in(source, note):
            in_source += _candidates_in(path, selection, design, laboratory, note)
        if not in_source:
            raise HeraldError(f"{source}: holds no solution; `herald report` says what was found")
        found += in_source
    return _with_distinct_names(found)


def cautions(candidates: Sequence[Candidate], request: Request) -> Iterator[str]:
    """Yield a remark wherever the request may not mean what the user thinks."""
    of_the_layout: set[str] = set()  # the imperfections that depend on the circuit's layout
    for imperfections in request.settings:
        of_the_layout.update(imperfections.changed_in_layout())
    if of_the_layout and not all(candidate.simplified for candidate in candidates):
        example = max(of_the_layout)  # any one will do, but always the same
        yield (
            f"--{flag(example)} is applied to a Clements mesh; `herald decompose "
            "--simplify` often finds a circuit with far fewer splitters"
        )
    has_round_loss = any(imperfections.round_loss for imperfections in request.settings)
    if has_round_loss and not any(candidate.problem.feed_forward for candidate in candidates):
        yield "--round-loss changes nothing here: only a spec with `feed_forward` has later rounds"

    has_output_efficiency = any(each.output_efficiency < 1 for each in request.settings)
    if has_output_efficiency and not any(candidate.problem.qubits for candidate in candidates):
        yield NO_OUTPUT_QUBITS

    distinct_problems = dict.fromkeys(candidate.problem for candidate in candidates)
    for problem in distinct_problems:
        if from_single_photons(problem).splitters is not None:
            yield MADE_FROM_SINGLE_PHOTONS
            break


def assess_all(
    candidates: Sequence[Candidate], request: Request, progress: Progress
) -> list[Assessment]:
    """Assess every candidate, and return the results with the best first."""
    steps = itertools.count(1)
    with progress.following(len(candidates) * request.steps, "settings") as update:

        def tick() -> None:
            update(next(steps), "")

        return best_first(assessment(candidate, request, tick) for candidate in candidates)


def _with_distinct_names(candidates: list[Candidate]) -> list[Candidate]:
    """Return the candidates, with the file added to each name that occurs more than once."""
    occurrences = Counter(candidate.name for candidate in candidates)
    renamed = []
    for candidate in candidates:
        name = candidate.name
        if occurrences[name] > 1:
            name = f"{name} ({candidate.source})"
        renamed.append(replace(candidate, name=name))
    return renamed


def _load_design(selection: Selection, note: Note) -> OpenedScheme | None:
    """Return the design that --design names, if any. Refuse one without a scheme or a spec."""
    if selection.design is None:
        return None
    design = load_scheme(selection.design, selection.spec, note)
    design.required_scheme("design")
    design.required_spec()
    return design


def _files_in(source: Path, note: Note) -> list[Path]:
    """Return a file itself, the file of a run's folder, or one for each run that a folder holds."""
    if not source.is_dir():
        return [source]
    if is_run_folder(source):
        return [file_in_folder(source, note=note, with_a_scheme=True)]
    rows = searched_rows(source)  # an earlier scan of another target may have left others
    folders = [file.parent for file in sorted(source.glob(f"*/{Stage.DECOMPOSE.file_name}"))]
    if rows is not None:
        folders = [folder for folder in folders if folder.name in rows]
    if not folders:
        raise HeraldError(f"{source}: is not the folder of a run or a scan; name a file")
    return [file_in_folder(folder, note=note, with_a_scheme=True) for folder in folders]


def _candidates_in(
    path: Path,
    selection: Selection,
    design: OpenedScheme | None,
    laboratory: Laboratory,
    note: Note,
) -> list[Candidate]:
    """Return the scheme in one file, or its search's optima; none if it has no solution."""
    with _opened(path, selection, design, laboratory, note) as opened:
        if opened.scheme is None:
            return []
        opened.required_spec()  # refuses a bare matrix
        header = opened.header
        if laboratory.postselect:
            with located(path):
                header = header.postselecting()
        scheme = opened.required_scheme()
        # A design, a search and `tune` have each chosen the patterns already.
        has_its_patterns = design or opened.search or scheme.tuning
        if not has_its_patterns:  # it gets those that a laboratory would act on
            scheme = replace(scheme, patterns=tuple(accepted(header, scheme.tree).patterns))

        has_own_name = opened.artifact is not None and selection.spec is None
        name = header.name if has_own_name else path.stem
        best = Candidate(name, path, header.problem, scheme, header.is_simplified)
        if header.one_round:
            rival = replace(best, problem=header.one_round_problem, scheme=header.one_round)
            best = replace(best, one_round=rival)
        with located(path):
            check_untouched(header.problem, scheme.scattering)
            if selection.optima:
                return _optima(best, opened, note)
            return [best]


def _opened(
    path: Path,
    selection: Selection,
    design: OpenedScheme | None,
    laboratory: Laboratory,
    note: Note,
) -> AbstractContextManager[OpenedScheme]:
    """Open a file as a chip that was built from the design, or else as a scheme of its own."""
    if design:
        return nullcontext(open_chip(path, design, note, powers=laboratory.powers))

    def read_matrix(file: Path, note: Note) -> Loaded:
        used = None if selection.spec is None else UsedInputs.of(load_spec(selection.spec).problem)
        return load_measured(file, note, used)

    return open_scheme(path, selection.spec, note, read_matrix)


def _optima(best: Candidate, opened: OpenedScheme, note: Note) -> list[Candidate]:
    """Return one scheme for each distinct P of a search, the best first."""
    search = opened.search
    if search is None:
        raise HeraldError("--optima needs the artifact of a search, without --spec or --design")
    solved = search.solved()  # [run]: P, or 0 without a solution
    optima = group_optima(solved[solved > 0])
    if len(optima) > _MAX_OPTIMA:
        note(f"taking the best {_MAX_OPTIMA} of {len(optima):,} optima")
    # `best` stands for the first optimum, and the first run that reached it for each other one.
    # An optimum's P is that of its best run, so == finds it.
    runs = [np.flatnonzero(solved == each.probability)[0] for each in optima[1:_MAX_OPTIMA]]
    candidates = [replace(best, name=f"{best.name} #1")]
    for number, matrix in enumerate(search.refined_matrices(runs), start=2):
        scheme = plainest_scheme(opened.header, matrix)  # it will get a Clements mesh
        candidates.append(
            replace(best, name=f"{best.name} #{number}", scheme=scheme, simplified=False)
        )
    return candidates
