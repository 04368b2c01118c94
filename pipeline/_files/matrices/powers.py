"""A chip's measured powers |S|², made into amplitudes with the phases of its design."""

from pathlib import Path

import numpy as np

from pipeline._base.errors import HeraldError, located
from pipeline._base.progress import Note
from pipeline._files.matrices.matrix import read_matrix
from pipeline._files.matrices.shapes import UsedInputs, is_square
from pipeline._model.unitaries import MAX_ROUNDING, nearest_unitary, without_gain

_BACKGROUND = 0.01  # subtracting a background may leave a power this far below 0; it counts as 0
_DARK = 1e-6  # an amplitude of the design up to this has no phase
_PHASE_STEPS = 200  # of fitting the phases that the design leaves open
_NO_CHANGE = 1e-9  # a change in a power up to this is rounding, and is not mentioned
_MOST_MISPLACED = 0.15  # splitters that are off by a few per cent misplace far less of the light
_MOST_CHANGE = 0.05  # a power that would have to change by more belongs to another design


def load_powers(path: Path, design: np.ndarray, used: UsedInputs, note: Note) -> np.ndarray:
    """Return the chip's S. Its columns are zero for the inputs that get no light."""
    columns = list(used.columns)
    with located(path):
        measured = read_matrix(path, note, used=used)
        if len(measured) != used.modes:
            raise HeraldError(f"the matrix has {len(measured)} modes, and the design {used.modes}")
        if is_square(measured.shape):
            _refuse_transposed(measured, design, columns)
            measured = measured[:, columns]
        powers = _checked_powers(measured, columns)
        amplitudes = without_gain(_with_phases(np.sqrt(powers), design[:, columns]))
        change = np.abs(np.abs(amplitudes) ** 2 - powers).max()
        if change > _MOST_CHANGE:
            raise HeraldError(
                "these powers do not fit the design: with its phases they would amplify light, "
                f"unless some were off by {change:.2g}; check that rows are outputs and columns "
                "inputs, in the design's order"
            )

    passing = powers.sum(axis=0).mean()
    remark = f"{path} is taken as powers with the design's phases, and passes {passing:.1%}"
    if change > _NO_CHANGE:
        remark += f"; so that it amplifies no light, powers are changed by up to {change:.2g}"
    note(remark)
    misplaced = _misplaced_share(powers, design[:, columns])
    if misplaced > _MOST_MISPLACED:
        note(f"{path}: {misplaced:.0%} of the light is not where the design sends it")
    whole = np.zeros((used.modes, used.modes), dtype=complex)
    whole[:, columns] = amplitudes
    return whole


def _refuse_transposed(measured: np.ndarray, design: np.ndarray, columns: list[int]) -> None:
    """Refuse a square matrix that is far from the design as it stands, and near it transposed."""
    as_it_stands = _misplaced_share(measured[:, columns], design[:, columns])
    transposed = _misplaced_share(measured.T[:, columns], design[:, columns])
    if transposed < _MOST_MISPLACED < as_it_stands:
        raise HeraldError("fits the design only if transposed; give a row for each output")


def _misplaced_share(powers: np.ndarray, design: np.ndarray) -> float:
    """Return the mean share of an input's surviving light that leaves by the wrong outputs."""
    with np.errstate(all="ignore"):  # the matrix may not have been checked yet
        shares = np.nan_to_num(np.abs(powers) / np.abs(powers).sum(axis=0))
    # Misplaced light counts twice in the sum: where it arrives, and where it is missing.
    return float(np.abs(shares - np.abs(design) ** 2).sum(axis=0).mean() / 2)


def _checked_powers(measured: np.ndarray, inputs: list[int]) -> np.ndarray:
    """Return the share of each input's light that leaves by each output, or refuse the matrix."""
    if not np.isfinite(measured).all():
        raise HeraldError("has NaN or infinity among its entries")
    if measured.imag.any() or (measured.real < -_BACKGROUND).any():
        raise HeraldError(
            "has negative or complex entries, so it holds no powers; for amplitudes leave out "
            "--powers, and turn dB into shares of the light"
        )
    powers = np.maximum(measured.real, 0)
    passing = powers.sum(axis=0)
    brightest = int(passing.argmax())
    if passing[brightest] > 1 + MAX_ROUNDING:
        raise HeraldError(
            f"the powers from input {inputs[brightest]} add up to {passing[brightest]:.4g}, which "
            "would be a gain; divide each column by the power that goes in"
        )
    return powers


def _with_phases(magnitudes: np.ndarray, design: np.ndarray) -> np.ndarray:
    """Give magnitudes the design's phases.

    Where the design is dark it has none. Light that leaks there gets the phases that keep the
    columns most nearly orthogonal, as leaks through real splitters do.
    """
    is_open = (np.abs(design) <= _DARK) & (magnitudes > 0)
    phases = np.angle(design)
    if not is_open.any():
        return magnitudes * np.exp(1j * phases)
    # Phases in general position, since equal ones may be a saddle of the fit.
    phases[is_open] = np.random.default_rng(0).uniform(-np.pi, np.pi, is_open.sum())
    for _ in range(_PHASE_STEPS):
        orthogonal = nearest_unitary(magnitudes * np.exp(1j * phases))
        phases[is_open] = np.angle(orthogonal[is_open])
    return magnitudes * np.exp(1j * phases)
