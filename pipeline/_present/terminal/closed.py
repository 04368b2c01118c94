"""Closed forms, for the terminal."""

from collections.abc import Iterator

from rich.console import RenderableType
from rich.text import Text

from pipeline._model.scheme import Scheme
from pipeline._present.terminal.console import table

_MAX_ENTRY = 14  # characters; a matrix with a longer entry is left to the JSON and to LaTeX
_MAX_MODES = 8
_MAX_POLYNOMIAL = 200  # characters


def closed_form_line(scheme: Scheme) -> str:
    """P, how much of S was found, and how all that was checked."""
    form = scheme.closed_form
    assert form is not None
    if not form.checked:
        return f"not found, because {form.remark}"
    probability = f"P = {form.expression}" if form.expression else "P was not found"
    if form.polynomial and not form.expression:
        text, degree = polynomial_text(form.polynomial, "P"), len(form.polynomial) - 1
        long = f"a polynomial of degree {degree}, which --json gives"
        probability = f"P is a root of {text if len(text) <= _MAX_POLYNOMIAL else long}"
    entries = [entry for row in form.scattering for entry in row]
    found = sum(entry is not None for entry in entries)
    matrix = "all entries" if found == len(entries) else f"{found} of the {len(entries)} entries"
    checked = f"unitarity and each pattern's state were checked {form.checked}"
    return f"{probability}; {matrix} of S were found; {checked}" + f" ({form.remark})" * bool(
        form.remark
    )


def polynomial_text(coefficients: list[int], name: str) -> str:
    """`81P^3 - 18P^2 + 412P - 32`."""
    terms = [
        f"{c if abs(c) != 1 or not power else '-' * (c < 0)}{name * bool(power)}"
        + f"^{power}" * (power > 1)
        for power, c in zip(range(len(coefficients))[::-1], coefficients, strict=True)
        if c
    ]
    return " + ".join(terms).replace("+ -", "- ")


def closed_form_parts(scheme: Scheme) -> Iterator[RenderableType]:
    form = scheme.closed_form
    assert form is not None
    assert scheme.circuit is not None
    if not form.checked:
        return
    rows = [
        (
            element.kind,
            " ".join(map(str, element.modes)),
            *(_text(texts, key) for key in ("crossing", "phi")),
        )
        for element, texts in zip(scheme.circuit.elements, form.elements, strict=True)
        if texts
    ]
    if rows:
        yield table("in closed form", "modes", "crosses", "φ", rows=rows)
    entries = [[entry or "?" for entry in row] for row in form.scattering]
    if len(entries) <= _MAX_MODES and all(len(e) <= _MAX_ENTRY for row in entries for e in row):
        columns = (f">{mode}" for mode in range(len(entries)))
        yield table("S", *columns, rows=((out, *row) for out, row in enumerate(entries)))
    else:
        yield Text("--json and `herald export --to latex` have S in closed form.", style="dim")


def _text(texts: dict[str, str | None], key: str) -> str:
    text = texts.get(key, "")
    return "not found" if text is None else "" if text == "0" else text
