"""What an artifact holds, and where. docs/artifacts.md describes the same for users."""

import json
import platform
import re
from dataclasses import asdict, replace
from functools import cache
from importlib import metadata
from itertools import chain

import h5py
import numpy as np

from pipeline._files.artifacts.problems import read_problem, write_problem
from pipeline._model.circuit import Circuit, Element, Phase, Splitter, Swap
from pipeline._model.header import SEARCHES, STAGES, Header
from pipeline._model.options import Method, Starts
from pipeline._model.problem import Spec
from pipeline._model.runs import Columns
from pipeline._model.scheme import ClosedForm, Pattern, Scheme, Tuning
from pipeline._model.status import Status
from pipeline._physics.symmetries import no_symmetry

FORMAT_VERSION = 4
STATUS_TYPE = h5py.enum_dtype({status.label: status.value for status in Status}, basetype="u1")
KIND_TYPE = h5py.enum_dtype({kind.value: kind.number for kind in list(Starts)[:-1]}, basetype="u1")
_FORMULA = re.compile(
    r"(?:[-+/(), \d]|\*(?!\*)|(?<=x)\*\*\d\d?(?!\d|\*\*)|\*\*\(\d/\d+\)|sqrt|acos|CRootOf|pi|[Ix])+"
)


@cache
def package_versions() -> dict[str, str]:
    names = ("fock-herald", "numpy", "scipy", "numba", "h5py")
    return {"python": platform.python_version(), **{name: metadata.version(name) for name in names}}


def empty_table(header: Header, group: str) -> Columns:
    """The columns of `starts`, `runs` or `refined` in an artifact, each without rows."""
    assert header.method is not None
    number, count = np.empty(0), np.empty(0, dtype=np.int64)
    scattering = {"scattering": np.empty((0, *[header.local.modes] * 2), dtype=complex)}
    matrix = scattering
    if header.method.in_fock_space:
        side = header.problem.fock_states
        matrix = {"unitary": np.empty((0, side, side), dtype=complex)}
    if group == "starts":
        return completed(header, group, {"variation": number, **matrix})
    figures = {"status": np.empty(0, STATUS_TYPE), "probability": number, "infidelity": number}
    if group == "refined":
        return {**figures, **scattering, "solution": np.empty(0, dtype=bool)}
    if header.stage == "tune":
        return completed(header, group, {"run": count, **figures, "power": number, **scattering})
    history = {"history": np.empty((0, 3)), "history_length": count}
    columns = {"run": count, **figures, "iterations": count, **history}
    if header.method.in_fock_space:
        columns |= {"residual": number, "degrees_of_freedom": count}
    return completed(header, group, columns | (matrix if header.stage == "optimize" else {}))


def completed(header: Header, group: str, columns: Columns) -> Columns:
    """With the columns that format 1 lacked: all its starts in mode space were generic."""
    if header.method is None or header.method.in_fock_space or group not in ("starts", "runs"):
        return columns
    length = len(columns["variation" if group == "starts" else "run"])
    added = {"kind": np.zeros(length, KIND_TYPE)}
    if group == "starts" and "symmetry" not in columns:
        added["symmetry"] = no_symmetry(length, header.local.modes)
    return added | columns


def write_header(file: h5py.File, header: Header) -> None:
    attributes = {
        "format": "herald",
        "format_version": FORMAT_VERSION,
        "stage": header.stage,
        "name": header.name,
        "modes": header.modes,
        "photons": header.photons,
        "method": header.method and header.method.value,
        "seed": header.seed,
        "planned_runs": header.planned_runs,
        "seconds": header.seconds,
        "options": json.dumps(header.options),
        "versions": json.dumps(package_versions()),
    }
    if spec := header.spec:
        attributes |= {
            "spec": spec.text,
            "description": spec.description,
            "best_known": spec.best_known,
            "origin": spec.origin,
            "rounding": spec.rounding or None,
        }
        write_problem(file.create_group("problem"), spec.problem)
    file.attrs.update({key: value for key, value in attributes.items() if value is not None})


def read_header(file: h5py.File) -> Header:
    attrs = {k: v.item() if isinstance(v, np.generic) else v for k, v in file.attrs.items()}
    spec = None
    if "spec" in attrs or "method" in attrs or attrs["stage"] == "basis":
        problem, text = read_problem(file["problem"]), attrs["spec"]
        said = (
            attrs["description"],
            attrs.get("best_known"),
            attrs["origin"],
            attrs.get("rounding", 0.0),
        )
        spec = Spec(attrs["name"], problem, text, *said)
    searched = attrs["stage"] in ("init", *SEARCHES) or "runs" in file
    return Header(
        stage={name: name for name in (*STAGES, *SEARCHES)}[attrs["stage"]],
        name=attrs["name"],
        modes=attrs["modes"],
        photons=attrs.get("photons"),
        spec=spec,
        method=Method(attrs["method"]) if searched else None,
        seed=attrs.get("seed"),
        planned_runs=attrs["planned_runs"],
        seconds=attrs.get("seconds"),
        options=json.loads(attrs["options"]),
    )


def write_scheme(file: h5py.File, scheme: Scheme) -> None:
    group = file.create_group("scheme")
    group["scattering"] = scheme.scattering
    if scheme.probability is not None:
        group["probability"], group["infidelity"] = scheme.probability, scheme.infidelity
    if scheme.tuning:
        group.attrs["tuning"] = json.dumps(asdict(scheme.tuning))
    if scheme.closed_form:
        group["closed_form"] = json.dumps(asdict(scheme.closed_form))
    if patterns := scheme.patterns:
        for name in ("herald", "probability", "infidelity", "target", "correction"):
            if getattr(patterns[0], name) is not None:
                group[f"patterns/{name}"] = np.array([getattr(each, name) for each in patterns])
    if scheme.circuit is None:
        return
    elements, group = scheme.circuit.elements, file.create_group("circuit")
    group["type"] = np.array([element.kind for element in elements], dtype="S8")
    group["modes"] = np.array([(e.modes[0], e.modes[-1]) for e in elements], int).reshape(-1, 2)
    for angle in ("theta", "phi"):
        group[angle] = np.array([getattr(element, angle, 0.0) for element in elements], float)
        group[angle].attrs["units"] = "radians"


def read_scheme(file: h5py.File, header: Header) -> Scheme | None:
    if "scheme" not in file:
        return None
    group, circuit = file["scheme"], None
    scattering = group["scattering"][()].reshape(file.attrs["modes"], file.attrs["modes"])
    if file.attrs["stage"] == "decompose":
        columns = (file["circuit"][name][()].tolist() for name in ("type", "modes", "theta", "phi"))
        circuit = Circuit(len(scattering), tuple(map(_element, *columns)))
    if header.spec is None:
        return Scheme(scattering, circuit=circuit)
    figures = float(group["probability"][()]), float(group["infidelity"][()])
    scheme = Scheme(scattering, *figures, circuit, tolerance=header.problem.tolerance)
    if "tuning" in group.attrs:
        scheme = replace(scheme, tuning=Tuning(**json.loads(group.attrs["tuning"])))
    if "closed_form" in group:
        scheme = replace(scheme, closed_form=_read_closed_form(group["closed_form"][()]))
    if "patterns" in group:
        return replace(scheme, patterns=_read_patterns(group["patterns"]))
    if scheme.is_solution:  # of format 1, which knew one pattern
        return replace(scheme, patterns=(Pattern(header.problem.patterns[0], *figures),))
    return scheme


def _read_closed_form(text: bytes) -> ClosedForm:
    """SymPy runs what it reads, so a formula may have nothing but what herald writes."""
    form = ClosedForm(**json.loads(text))
    angles = (each for element in form.elements for each in element.values())
    for formula in (form.expression, *chain(*form.scattering), *angles):
        if formula is not None and not _FORMULA.fullmatch(formula):
            raise ValueError("scheme/closed_form has a formula that herald did not write")
    return replace(form, polynomial=form.polynomial and list(map(int, form.polynomial)))


def _read_patterns(group: h5py.Group) -> tuple[Pattern, ...]:
    heralds = map(tuple, group["herald"][()].astype(int).tolist())
    figures = [group[name][()].tolist() for name in ("probability", "infidelity", "target")]
    corrections = [group["correction"][()]] if "correction" in group else []
    return tuple(Pattern(*row) for row in zip(heralds, *figures, *corrections, strict=True))


def _element(kind: bytes, modes: list[int], theta: float, phi: float) -> Element:
    a, b = modes
    elements = (Splitter(a, b, theta, phi), Swap(a, b), Phase(a, phi))
    return {element.kind: element for element in elements}[kind.decode()]
