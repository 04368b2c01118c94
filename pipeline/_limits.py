"""How large a job may be. Every check is arithmetic, and comes before the work."""

import shutil
from decimal import Decimal
from functools import reduce
from math import prod
from pathlib import Path

import numpy as np

from pipeline._errors import HeraldError
from pipeline._memory import available_memory
from pipeline._model.problem import Correction, Problem, Spec
from pipeline._model.states import count_states
from pipeline._options import Method

MAX_MODES = 64
MAX_PHOTONS = 20
MAX_AMPLITUDES = 250_000  # of one pattern
MAX_PATTERNS = 50_000
MAX_ALL_AMPLITUDES = 2**25
MAX_TARGETS = 256
MAX_TERMS = 2**28  # amplitudes times the points of Glynn's formula
MAX_FOCK_STATES = 4096
AUTO_FOCK_STATES = 256
MAX_RUNS = 10_000_000
MAX_MATRIX_MODES = 256
MAX_SIMPLIFY_MODES = 24
CLOSED_FORM_SECONDS = 40
MAX_NOISE_WORK = 10**12  # products, for one setting of `assess`
MAX_TUNING_PRODUCTS = 5 * 10**7  # in one evaluation of `tune`, which makes about 50,000
MAX_SCAN_ROWS = 5000
MAX_SPEC_BYTES = 2**20
MAX_MATRIX_BYTES = 2**23
MAX_NESTING = 64

_REFINING_BYTES = 2**28
_PROCESS_BYTES = 200 * 2**20  # Python with NumPy, SciPy and Numba loaded


def check_counts(modes: int, photons: int) -> None:
    """Refuse a number of modes or photons that no method can take."""
    if modes > MAX_MODES:
        raise HeraldError(
            f"{modes:,} modes are over the limit of {MAX_MODES}; leave out modes that stay empty"
        )
    if photons > MAX_PHOTONS:
        states = Decimal(count_states(max(modes, 1), photons))
        raise HeraldError(
            f"{photons:,} photons in {modes} modes ({states:.2g} Fock states) are over the limit "
            f"of {MAX_PHOTONS} photons; try a smaller problem, such as 8 photons in 12 modes"
        )


def check_problem(problem: Problem) -> None:
    """Refuse a problem whose heralded amplitudes are too many to compute."""
    check_counts(problem.modes, problem.photons)
    amplitudes, patterns = problem.count_outcomes(), len(problem.patterns)
    terms = amplitudes * _points(problem)
    if amplitudes > MAX_AMPLITUDES or terms > MAX_TERMS:
        raise HeraldError(
            f"the herald leaves {amplitudes:,} amplitudes, {terms:.1e} terms in all, over the "
            f"limits of {MAX_AMPLITUDES:,} and {MAX_TERMS:.1e}; use fewer photons or measure "
            "more modes"
        )
    if amplitudes * patterns > MAX_ALL_AMPLITUDES:
        raise HeraldError(
            f"{patterns:,} patterns of {amplitudes:,} amplitudes each are over the limit of "
            f"{MAX_ALL_AMPLITUDES:,} in all; lower `max_per_detector`, or use fewer modes"
        )


def check_patterns(count: int) -> None:
    if count > MAX_PATTERNS:
        raise HeraldError(
            f"{count:,} herald patterns are over the limit of {MAX_PATTERNS:,}; lower "
            "`max_per_detector`, or use fewer photons or modes"
        )


def check_fock_space(modes: int, photons: int, advice: str) -> None:
    """Refuse a Fock space whose dense matrices are too large."""
    states, needed = count_states(modes, photons), _fock_bytes(modes, photons)
    if states > MAX_FOCK_STATES or needed > available_memory():
        raise HeraldError(
            f"a Fock space of {states:,} states needs about {size(needed)} of memory (the limits: "
            f"{MAX_FOCK_STATES:,} states, and the {size(available_memory())} free); {advice}"
        )


def workers_that_fit(problem: Problem, method: Method) -> int:
    """How many workers the free memory holds. Refuses a problem for which it is not even one."""
    if method.in_fock_space:
        check_fock_space(problem.modes, problem.photons, "use --method direct")
        needed = _fock_bytes(problem.modes, problem.photons) + 128 * problem.count_outcomes() ** 2
    else:
        needed = _mode_bytes(problem)
    if needed > available_memory():
        raise HeraldError(
            f"one {method} run needs about {size(needed)} of memory, and "
            f"{size(available_memory())} is free; use fewer photons or modes, or a larger machine"
        )
    return available_memory() // needed


def check_runs(problem: Problem, method: Method, runs: int, folder: Path, copies: int) -> None:
    """Refuse a search whose matrices, stored `copies` times, would not fit into `folder`."""
    if runs < 1:
        raise HeraldError(f"--runs is {runs}; give at least 1")
    if runs > MAX_RUNS and not copies:
        raise HeraldError(f"--runs is {runs:,}; give at most {MAX_RUNS:,}")
    side = problem.fock_states if method.in_fock_space else problem.modes
    each = copies * (16 * side**2 + 200)
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    free = shutil.disk_usage(existing).free
    if runs > MAX_RUNS or runs * each > free:
        raise HeraldError(
            f"{runs:,} runs need about {size(runs * each)} of disk (the limits: {MAX_RUNS:,} runs, "
            f"and the {size(free)} free in {existing}); at most {min(MAX_RUNS, free // each):,} "
            "runs would fit" + (", or far more with --method direct" * method.in_fock_space)
        )


def check_simplify(spec: Spec | None, *, closed_form: bool = False, tuned: bool = False) -> None:
    if spec is None:
        flag = "--closed-form" if closed_form else "--simplify"
        raise HeraldError(f"{flag} needs to know what the matrix is for; name a spec with --spec")
    if closed_form and (tuned or not spec.problem.is_exact):
        cause = "a tuned one" if tuned else "one within a tolerance"
        raise HeraldError(f"--closed-form needs an exact scheme, not {cause}; use --simplify alone")
    if (modes := len(spec.problem.circuit_modes)) > MAX_SIMPLIFY_MODES:
        raise HeraldError(
            f"--simplify takes at most {MAX_SIMPLIFY_MODES} modes, not {modes}; "
            "leave it out to get the Clements mesh"
        )


def size(count: int) -> str:
    """A number of bytes for people."""
    for power, unit in ((12, "TB"), (9, "GB"), (6, "MB"), (3, "kB")):
        if count >= 10**power:
            return f"{Decimal(count).scaleb(-power):.3g} {unit}"
    return f"{count} bytes"


def _fock_bytes(modes: int, photons: int) -> int:
    blocks = (modes * count_states(modes, photons - 1)) ** 2
    return (
        16 * (2 * blocks + 16 * count_states(modes, photons) ** 2 + 5 * modes**4) + _PROCESS_BYTES
    )


def most_refined(problem: Problem) -> int:
    """How many patterns Newton's method takes at once: as many as fit, or an eighth of all."""
    patterns = len(problem.patterns)
    return min(patterns, max(-(-patterns // 8), _REFINING_BYTES // _part_bytes(problem)))


def _part_bytes(problem: Problem) -> int:
    """Of one pattern in Newton's method, which has eight vectors of its amplitudes."""
    return 8 * 16 * problem.count_outcomes()


def _mode_bytes(problem: Problem) -> int:
    """The tapes, the aims of a few runs, and Newton's method."""
    values, signals = _tape_values(problem, 0), len(problem.signal_modes)
    values += _tape_values(problem, 1) if problem.herald_photons else 0
    columns, patterns = len(problem.occupied_modes), len(problem.patterns)
    directions, amplitudes = problem.modes * columns, problem.count_outcomes()
    support = sum(len(row) for target in problem.targets for row in target)
    if problem.correction is Correction.QUBITS:
        support = len(problem.inputs) * problem.rails**problem.qubits
    aims = 16 * patterns * len(problem.targets) * min(support, amplitudes)
    jacobian = 16 * (problem.herald_photons + signals) * columns * amplitudes
    newton = jacobian + _part_bytes(problem) * most_refined(problem) + 256 * directions**2
    return values * (256 + 16 * columns) + 8 * aims + newton + 2**20


def _tape_values(problem: Problem, omitted: int) -> int:
    """Of the tape that omits so many of the herald's photons."""
    values, signals = 0, len(problem.signal_modes)
    for state in problem.input_terms.tolist():
        left = reduce(np.convolve, (np.ones(count + 1) for count in state), np.ones(1))
        for taken, terms in enumerate(left[: len(left) - omitted].tolist()):
            deep = max(taken + omitted - problem.herald_photons, 0)
            paths = problem.rails**deep if problem.postselect else count_states(signals, deep)
            values += int(terms) * paths
    return values


def _points(problem: Problem) -> int:
    """Of Glynn's formula, for the row that has most."""
    return max(
        sum(prod(m + 1 for m in sorted(filter(None, state))[1:]) for state, _ in row)
        for row in problem.inputs
    )
