"""A scheme to assess: its circuit, and what the laboratory does on each reading."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from pipeline._base.errors import HeraldError, located
from pipeline._files.artifacts.reading import Artifact, within
from pipeline._model.circuit import Circuit, Splitter
from pipeline._model.header import Header
from pipeline._model.imperfections import Detectors, shown_by
from pipeline._model.optima import group_optima
from pipeline._model.problem import Problem
from pipeline._model.scheme import Pattern, Scheme
from pipeline._model.states import State, list_patterns
from pipeline._model.status import MAX_UNITARITY_ERROR, MIN_PROBABILITY
from pipeline._model.unitaries import unitarity_error
from pipeline._physics.clements import mesh
from pipeline._physics.corrections import Corrector
from pipeline._physics.fusion import every_pattern
from pipeline._workflows.results.schemes import (
    accepted,
    among_remote_modes,
    check_untouched,
    load_scheme,
    open_scheme,
    require_spec,
    settled,
)

MAX_OPTIMA = 12


@dataclass(frozen=True, slots=True)
class Reading:
    """What the detectors show, and the state that is expected then, before its correction."""

    pattern: State
    aim: np.ndarray


@dataclass(frozen=True, slots=True)
class Candidate:
    name: str
    source: Path
    problem: Problem
    scheme: Scheme  # its patterns have the figures of the design that they were chosen for
    simplified: bool

    @property
    def is_lossy(self) -> bool:
        """Whether S is a measured matrix that is not unitary."""
        return bool(unitarity_error(self.scheme.scattering) > MAX_UNITARITY_ERROR)

    @property
    def circuit(self) -> Circuit:
        """A lossy matrix has none."""
        return self.scheme.circuit or mesh(self.scheme.scattering, self.problem)

    def transfer(self, splitter_loss: float) -> np.ndarray:
        """S, less what each splitter loses in both its modes."""
        if not splitter_loss:
            return self.scheme.scattering
        matrix = np.eye(self.problem.modes, dtype=complex)
        for element in self.circuit.elements:
            passing = 10 ** (-splitter_loss / 20) if isinstance(element, Splitter) else 1
            matrix[element.modes] = passing * element.block() @ matrix[element.modes]
        return matrix

    def readings(self, detectors: str) -> tuple[list[Reading], list[list[Pattern]]]:
        """Those that are accepted; then each set of patterns that look alike, but should not.

        Such a set is taken for its first, the likeliest. A measurement or a fusion gives no answer
        on it.
        """
        corrector, targets = Corrector(self.problem), self.problem.target_vectors()
        groups: dict[State, list[Pattern]] = {}
        for each in sorted(self.scheme.patterns, key=lambda each: -round(each.probability, 12)):
            groups.setdefault(shown_by(detectors, each.herald), []).append(each)
        readings, confused = [], []
        for shown, group in groups.items():
            aims = np.array([corrector.undone(targets[p.target], p.correction) for p in group])
            slack = 1e-9 + 4 * max(each.infidelity for each in group)
            if differ := bool((np.abs(aims @ aims[0].conj()) < 1 - slack).any()):
                confused.append(group)
            if not (differ and self.problem.kind.gives_answers):
                readings.append(Reading(shown, aims[0]))
        return readings, confused

    def short_readings(self, detectors: str) -> list[State]:
        """Those of a fusion that only a lost photon explains, however distinguishable they are."""
        problem, threshold = self.problem, detectors == Detectors.THRESHOLD
        # With no signs in S or in the input, no two paths cancel.
        inputs = tuple(tuple((state, abs(c) + 0j) for state, c in row) for row in problem.inputs)
        paths = every_pattern(replace(problem, inputs=inputs), np.abs(self.scheme.scattering))
        possible = {
            shown_by(detectors, pattern)
            for patterns, amplitudes in paths
            for pattern, own in zip(patterns, amplitudes, strict=True)
            if np.linalg.norm(own) ** 2 >= MIN_PROBABILITY
        }
        return [
            shown
            for count in range(problem.photons)
            for shown in list_patterns(len(problem.herald_modes), count, 1 if threshold else count)
            if shown not in possible
        ]


def load_candidates(
    sources: list[Path],
    spec: str | Path | None,
    design: Path | None,
    optima: bool,
    note: Callable[[str], None],
) -> list[Candidate]:
    """From artifacts, matrices, and the folders of runs and scans."""
    found: list[Candidate] = []
    plan = design and _design(within(design), spec, note)
    for source in sources:
        before = len(found)
        for path in _files_in(source) if source.is_dir() else [source]:
            with open_scheme(path, None if plan else spec, note, lossy=True) as opened:
                header, scheme, artifact = opened
                if scheme is None:
                    continue
                name = header.name if artifact and not spec else path.stem
                simplified = header.options.get("decompose", {}).get("simplify", False)
                if plan:
                    header, scheme = plan[0], _built_from(*plan, path, scheme)
                elif not (header.method or scheme.tuning):
                    require_spec(path, header)
                    chosen = accepted(header, scheme.scattering).patterns
                    scheme = replace(scheme, patterns=tuple(chosen))
                with located(path):
                    check_untouched(header.problem, scheme.scattering)
                    schemes = _optima(header, scheme, artifact, note) if optima else [scheme]
            for number, each in enumerate(schemes, 1):
                label = name + f" #{number}" * optima
                found.append(Candidate(label, path, header.problem, each, simplified))
                simplified = False  # only the best has a stored circuit
        if len(found) == before:
            raise HeraldError(f"{source}: holds no solution; `herald report` says what was found")
    names = [each.name for each in found]
    return [
        replace(each, name=f"{each.name} ({each.source})") if names.count(each.name) > 1 else each
        for each in found
    ]


def _design(
    path: Path, spec: str | Path | None, note: Callable[[str], None]
) -> tuple[Header, Scheme]:
    header, scheme = load_scheme(path, spec, note)
    if scheme is None:
        raise HeraldError(f"{path}: holds no design; `herald report` says what was found")
    require_spec(path, header)
    return replace(header, method=None), scheme


def _built_from(header: Header, design: Scheme, path: Path, chip: Scheme) -> Scheme:
    if len(chip.scattering) == len(header.problem.circuit_modes) < header.modes:
        chip = among_remote_modes(header.problem, chip)
    if len(chip.scattering) != header.modes:
        raise HeraldError(
            f"{path}: the matrix has {len(chip.scattering)} modes, and the design {header.modes}"
        )
    return replace(chip, patterns=design.patterns, tuning=design.tuning)


def _files_in(folder: Path) -> list[Path]:
    for pattern in ("decompose.h5", "extract.h5", "tune.h5", "*/decompose.h5"):
        if files := sorted(folder.glob(pattern)):
            return files
    raise HeraldError(f"{folder}: is not the folder of a run or a scan; name a file")


def _optima(
    header: Header, best: Scheme, artifact: Artifact | None, note: Callable[[str], None]
) -> list[Scheme]:
    if artifact is None or header.method is None:
        raise HeraldError("--optima needs the artifact of a search, without --spec or --design")
    solved = artifact.solved()
    levels = group_optima(solved[solved > 0])
    if len(levels) > MAX_OPTIMA:
        note(f"taking the best {MAX_OPTIMA} of {len(levels):,} optima")
    runs = [np.flatnonzero(solved == level.probability)[0] for level in levels[1:MAX_OPTIMA]]
    return [best, *(settled(header, artifact.file["refined/scattering"][run]) for run in runs)]
