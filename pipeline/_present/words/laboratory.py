"""Imperfections, and the figures that a scheme has under them, in words."""

from pipeline._model.figures import Figures
from pipeline._model.imperfections import Imperfections
from pipeline._model.problem import Problem
from pipeline._model.visibilities import Visibilities, is_pairwise, of_distinct_photons
from pipeline._physics.entanglement import unentangled_fidelity
from pipeline._present.words.kinds import words_for

_UNITS = {"splitter_loss": " dB", "round_loss": " dB", "phase_error": " rad"}  # others have none
# What tables call each figure, in the order of their columns.
FIGURE_HEADINGS = {
    "herald_probability": "heralds a trial",
    "heralds_per_second": "heralds a second",
    "coincidence_probability": "coincidences a trial",
    "coincidences_per_second": "coincidences a second",
    "code_probability": "in the code",
    "fidelity": "fidelity",
    "postselected_fidelity": "post-selected fidelity",
    "success_probability": "success",
    "right_probability": "right",
    "wrong_probability": "wrong",
    "no_answer_probability": "no answer",
    "failure_probability": "failure",
    "detected_loss_probability": "loss detected",
}
# In tables and plots, this labels the highest fidelity that needs no entanglement.
UNENTANGLED = "without entanglement"
_WHOLE_RATE = 100  # a second; from here on, a rate has no decimals
_SMALL_SHARE = 0.01  # below this, a share gets significant digits in place of fixed ones


def setting_parts(imperfections: Imperfections) -> list[str]:
    """Name each imperfection that is not ideal, with its value."""
    return [imperfection_text(name, value) for name, value in imperfections.changed().items()]


def setting_text(imperfections: Imperfections) -> str:
    """Describe a laboratory: `visibility 0.95, threshold detectors`."""
    return ", ".join(setting_parts(imperfections)) or "no imperfection"


def imperfection_text(name: str, value: Visibilities | str) -> str:
    """Describe one imperfection: `visibility 0.93 to 0.95`, `threshold detectors`."""
    words = name.replace("_", " ")
    if isinstance(value, str):
        return f"{value} {words}"
    if is_pairwise(value):
        words = f"pairwise {words}"
    values = of_distinct_photons(value)
    least = values.min()
    most = values.max()
    amount = f"{least:g} to {most:g}" if most > least else f"{least:g}"
    return f"{words} {amount}{_UNITS.get(name, '')}"


def leading_figures_text(problem: Problem, figures: Figures) -> str:
    """Give the fidelity and the rate that count: `fidelity 0.6304 at 0.02607 heralds a trial`."""
    words = words_for(problem)
    fidelity = f"{words.fidelity_noun} {figures.leading_fidelity(problem):.6g}"
    return f"{fidelity} at {figures.leading_rate(problem):.4g} {words.rate_noun} a trial"


def figure_cell(figures: Figures, name: str, places: int = 4) -> str:
    """Write one figure for a table; nothing if the scheme does not have it."""
    value = getattr(figures, name)
    if value is None:
        return ""
    if name.endswith("per_second"):
        return f"{value:,.0f}" if value >= _WHOLE_RATE else f"{value:.3g}"
    if name in ("herald_probability", "coincidence_probability"):
        return f"{value:.4g}"
    return f"{value:.{places}f}" if value >= _SMALL_SHARE else f"{value:.3g}"


def unentangled_row(problem: Problem, names: list[str], places: int = 4) -> list[tuple[str, ...]]:
    """Return the table row with the highest fidelity that needs no entanglement, or no row.

    `names` are the figures of the table's columns. Without a fidelity among them there is no row.
    """
    bound = unentangled_fidelity(problem)
    if bound is None or not any(name.endswith("fidelity") for name in names):
        return []
    cells = [f"≤ {bound:.{places}f}" if name.endswith("fidelity") else "" for name in names]
    return [(UNENTANGLED, *cells)]
