"""Writing and reading the groups `scheme` and `circuit` of an artifact."""

import json
from collections.abc import Sequence
from dataclasses import asdict, fields, replace
from itertools import chain

import h5py
import numpy as np

from pipeline._base.errors import HeraldError
from pipeline._base.limits import MAX_PATTERNS
from pipeline._base.wording import one_line
from pipeline._files.artifacts.branches import read_branches, write_branches
from pipeline._files.artifacts.checks import (
    REAL,
    REAL_OR_COMPLEX,
    WHOLE,
    DamageError,
    Stored,
    as_record,
    from_json,
    require,
    require_small_entries,
)
from pipeline._files.artifacts.circuits import (
    MISMATCH,
    read_circuit,
    read_circuits,
    write_circuit,
    write_circuits,
)
from pipeline._files.artifacts.migrations import upgraded_scheme
from pipeline._files.notation.formulas import is_formula
from pipeline._model.bounds import MOST_PROBABILITY
from pipeline._model.circuit import Circuit
from pipeline._model.figures import Figures
from pipeline._model.header import Header, Stage
from pipeline._model.problem import Correction, Problem
from pipeline._model.scheme import ClosedForm, Pattern, Scheme, Tuning
from pipeline._model.unitaries import unitarity_error
from pipeline._physics.heralding import correction_on_all_modes
from pipeline._physics.noise.assessment import checked_cases

_MAX_COEFFICIENTS = 100  # the most that the polynomial of which P is a root may have
_LARGEST_COEFFICIENT = 10**1000  # the bound on each coefficient of that polynomial
_FORMULAS_OF_AN_ELEMENT = {"theta", "phi", "crossing"}


def write_scheme(file: h5py.Group, scheme: Scheme) -> None:
    """Write a scheme, and its circuit if it has one."""
    group = file.create_group("scheme")
    group["scattering"] = scheme.scattering
    if scheme.probability is not None:
        group["probability"] = scheme.probability
        group["infidelity"] = scheme.infidelity
    if scheme.tuning:
        tuning = asdict(scheme.tuning) | {"figures": scheme.tuning.figures.by_name()}
        group.attrs["tuning"] = json.dumps(tuning)
    if scheme.closed_form:
        group["closed_form"] = json.dumps(asdict(scheme.closed_form))
    if scheme.patterns:
        _write_patterns(group.create_group("patterns"), scheme.patterns)
    if scheme.circuit:
        write_circuit(file.create_group("circuit"), scheme.circuit)
    if scheme.branches:
        write_branches(group.create_group("branches"), scheme.branches)


def read_scheme(file: h5py.Group, header: Header) -> Scheme | None:
    """Read and check an artifact's scheme, if it has one."""
    if "scheme" not in file:
        return None
    stored = Stored.of(file["scheme"])
    scattering = stored.array("scattering", REAL_OR_COMPLEX, (header.modes, header.modes))
    _require_unitary(scattering, "scheme/scattering")
    has_circuits = header.stage is Stage.DECOMPOSE
    circuit = None
    if has_circuits:
        circuit = read_circuit(Stored.of(file["circuit"]), scattering)
    if header.spec is None:
        return Scheme(scattering, circuit=circuit)

    problem = header.problem
    scheme = Scheme(
        scattering,
        probability=float(stored.within("probability", REAL, (), 0, MOST_PROBABILITY)),
        infidelity=float(stored.within("infidelity", REAL, (), 0, MOST_PROBABILITY)),
        circuit=circuit,
        tolerance=problem.tolerance,
    )
    if "tuning" in stored.attributes:
        scheme = replace(scheme, tuning=_read_tuning(stored.attributes["tuning"], problem))
    require(scheme.tuning or header.stage is not Stage.TUNE, "scheme: `tuning` is missing")
    if "closed_form" in stored.datasets:
        form = _read_closed_form(stored.datasets["closed_form"].item(), circuit)
        scheme = replace(scheme, closed_form=form)
    # A file of an earlier format may have no patterns. `upgraded_scheme` then adds them.
    if "patterns" in file["scheme"]:
        patterns = _read_patterns(Stored.of(file["scheme/patterns"]), problem)
        if has_circuits and problem.correction is Correction.OPTICS:
            patterns = _with_circuits(Stored.of(file["scheme/patterns/circuit"]), problem, patterns)
        scheme = replace(scheme, patterns=patterns)
    if problem.feed_forward:
        branches = read_branches(file["scheme/branches"], problem, has_circuits)
        scheme = replace(scheme, branches=branches)
        require(scheme.patterns, "scheme/patterns is missing")
    return upgraded_scheme(problem, scheme)


def check_leading_figures(figures: Figures, problem: Problem, place: str) -> None:
    """Refuse the figures of a tuned scheme that never succeeds, which `tune` does not store."""
    succeeds = figures.leading_rate(problem) > 0 and figures.leading_fidelity(problem) > 0
    require(succeeds, f"{place} has no rate or no fidelity")


def _require_unitary(matrices: np.ndarray, place: str) -> None:
    require_small_entries(matrices, place)
    if matrices.size:
        require(unitarity_error(matrices).max() <= MISMATCH, f"{place} is not unitary")


def _write_patterns(group: h5py.Group, patterns: Sequence[Pattern]) -> None:
    """Write a dataset for each field of `Pattern`, unless that field is None."""
    for column in fields(Pattern):
        values = [getattr(pattern, column.name) for pattern in patterns]
        if isinstance(values[0], Circuit):
            write_circuits(group.create_group(column.name), values)
        elif values[0] is not None:
            group[column.name] = np.array(values)


def _read_patterns(stored: Stored, problem: Problem) -> tuple[Pattern, ...]:
    """Read and check the group `scheme/patterns`."""
    # Without detectors the heralds are empty, and NumPy takes an empty array for floats.
    types = WHOLE if problem.herald_modes else REAL
    heralds = stored.array("herald", types, (None, len(problem.herald_modes))).astype(int)
    count = len(heralds)
    require(0 < count <= MAX_PATTERNS, "scheme/patterns has the wrong shape")
    probabilities = stored.within("probability", REAL, (count,), 0, MOST_PROBABILITY).tolist()
    infidelities = stored.within("infidelity", REAL, (count,), 0, MOST_PROBABILITY).tolist()
    targets = stored.within("target", WHOLE, (count,), 0, len(problem.targets) - 1).tolist()
    corrections: Sequence[np.ndarray | None] = [None] * count
    if problem.correction is not Correction.NONE:
        side = len(problem.corrected_modes)
        matrices = stored.array("correction", REAL_OR_COMPLEX, (count, side, side))
        _check_corrections(matrices, problem)
        corrections = list(matrices)

    states = list(map(tuple, heralds.tolist()))
    are_candidates = set(states) <= set(problem.patterns) and len(set(states)) == count
    require(are_candidates, "scheme/patterns/herald has a pattern that the problem does not")
    return tuple(map(Pattern, states, probabilities, infidelities, targets, corrections))


def _with_circuits(
    stored: Stored, problem: Problem, patterns: Sequence[Pattern]
) -> tuple[Pattern, ...]:
    """Give each pattern the circuit of its correction by optics."""
    matrices = [correction_on_all_modes(problem, pattern) for pattern in patterns]
    pairs = zip(patterns, read_circuits(stored, matrices), strict=True)
    return tuple(replace(pattern, circuit=circuit) for pattern, circuit in pairs)


def _check_corrections(matrices: np.ndarray, problem: Problem) -> None:
    """Require unitaries that mix only the modes which the kind of correction may mix."""
    _require_unitary(matrices, "scheme/patterns/correction")
    block_of_mode = np.arange(matrices.shape[1]) // problem.correction_block
    between_blocks = matrices[:, block_of_mode[:, None] != block_of_mode]
    require((np.abs(between_blocks) <= MISMATCH).all(), "scheme/patterns/correction is not allowed")


def _read_tuning(text: object, problem: Problem) -> Tuning:
    """Read the attribute `tuning`, whose imperfections must suit the problem."""
    tuning = as_record(from_json(text, "tuning"), Tuning, "tuning")
    check_leading_figures(tuning.figures, problem, "tuning")
    try:
        checked_cases(problem, tuning.imperfections)
    except HeraldError as error:
        raise DamageError(f"tuning: {error}") from None
    return tuning


def _read_closed_form(text: object, circuit: Circuit | None) -> ClosedForm:
    """Read a closed form. SymPy runs what it reads, so only herald's own formulas may pass."""
    place = "scheme/closed_form"
    if circuit is None:
        raise DamageError(f"{place} has no circuit")
    form = as_record(from_json(text, place), ClosedForm, place)
    row_lengths = [len(row) for row in form.scattering]
    fits = row_lengths == [circuit.modes] * circuit.modes
    fits &= len(form.elements) == len(circuit.elements)
    fits &= all(element.keys() <= _FORMULAS_OF_AN_ELEMENT for element in form.elements)
    require(fits, f"{place} does not fit its circuit")
    if form.polynomial is not None:
        require(_is_sound_polynomial(form.polynomial), f"{place}: bad P")

    formulas = {form.expression, *chain.from_iterable(form.scattering)}
    for element in form.elements:
        formulas.update(element.values())
    for formula in formulas:
        if formula is not None:
            require(is_formula(formula), f"{place} has a formula that herald did not write")
    return replace(form, remark=one_line(form.remark))


def _is_sound_polynomial(coefficients: list[int]) -> bool:
    """Tell whether a polynomial, highest power first, is no constant and within the limits."""
    if not 2 <= len(coefficients) <= _MAX_COEFFICIENTS:
        return False
    return coefficients[0] != 0 and max(map(abs, coefficients)) < _LARGEST_COEFFICIENT
