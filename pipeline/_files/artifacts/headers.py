"""The attributes of an artifact, and of a checkpoint's header."""

import json
import platform
import time
from dataclasses import asdict, dataclass, replace
from enum import Enum
from functools import cache
from importlib import metadata
from typing import Annotated

import h5py
from msgspec import Meta

from pipeline._base.errors import HeraldError
from pipeline._base.limits import MAX_FOCK_STATES, MAX_MODES, MAX_PHOTONS
from pipeline._base.wording import one_line
from pipeline._files.artifacts.checks import (
    DamageError,
    as_record,
    attributes_of,
    check_links,
    check_numbers,
    require,
)
from pipeline._files.artifacts.migrations import FORMAT_VERSION, upgraded_header
from pipeline._files.artifacts.options import options_json, read_history
from pipeline._files.artifacts.problems import read_problem, write_problem
from pipeline._files.artifacts.schemes import read_scheme, write_scheme
from pipeline._model.bounds import Count, NonNegative, Probability, Seed, ShortText, SpecText
from pipeline._model.fewer_rounds import fewest_detectors, with_rounds
from pipeline._model.header import Header, Stage
from pipeline._model.options import Method
from pipeline._model.problem import Spec
from pipeline._model.remote import as_written
from pipeline._model.scheme import Scheme

# The method that `tune` stores and prints. It maximises a merit, but has no other tie to `merit`.
_METHOD_OF_TUNE = Method.MERIT
_PACKAGES = ("fock-herald", "numpy", "scipy", "numba", "h5py")


@dataclass(frozen=True, slots=True, kw_only=True)
class _Attributes:
    """The attributes of the file's root group, which docs/artifacts.md describes.

    One that does not apply is None, and is not stored.
    """

    format: str = "herald"
    format_version: int = FORMAT_VERSION
    stage: Stage
    name: SpecText
    modes: Annotated[int, Meta(ge=1, le=MAX_FOCK_STATES)]
    photons: Annotated[int, Meta(ge=0, le=MAX_MODES * MAX_PHOTONS)] | None = None
    method: Method | None = None
    seed: Seed | None = None
    planned_runs: Count
    seconds: NonNegative | None = None  # the time that the search took
    options: SpecText  # JSON: the options of each stage so far
    versions: ShortText = "{}"  # JSON: the version of each package
    source: ShortText | None = None  # the input's file name, unless that was a usual one
    written: NonNegative | None = None  # when the file was written, in seconds since 1970
    spec: SpecText | None = None  # the spec's full text
    description: SpecText | None = None
    # The spec's key `best_known`, a value of P.
    best_known: Annotated[float, Meta(gt=0, le=1)] | None = None
    origin: SpecText | None = None  # the spec's key `origin`
    rounding: Probability | None = None  # the 1 − F that rounded numbers in the target can explain


@cache
def package_versions() -> dict[str, str]:
    """Return the versions of Python and of the packages that decide a result's last digits."""
    versions = {name: metadata.version(name) for name in _PACKAGES}
    return {"python": platform.python_version(), **versions}


def stated_method(header: Header) -> Method | None:
    """Return the method that an artifact stores, and that its report's JSON gives."""
    return _METHOD_OF_TUNE if header.stage is Stage.TUNE else header.method


def write_header(file: h5py.File, header: Header) -> None:
    """Write the attributes, and the group `problem` if there is a spec."""
    attributes = _Attributes(
        stage=header.stage,
        name=header.name,
        modes=header.modes,
        photons=header.photons,
        method=stated_method(header),
        seed=header.seed,
        planned_runs=header.planned_runs,
        seconds=header.seconds,
        options=json.dumps(options_json(header.history)),
        versions=json.dumps(package_versions()),
        source=header.source,
        written=time.time(),
    )
    spec = header.spec
    if spec:
        attributes = replace(
            attributes,
            spec=spec.text,
            description=spec.description,
            best_known=spec.best_known,
            origin=spec.origin,
            rounding=spec.rounding or None,
        )
        write_problem(file.create_group("problem"), spec.problem)
    if header.one_round:
        write_scheme(file.create_group("one_round"), header.one_round)
    for name, value in asdict(attributes).items():
        if value is not None:
            file.attrs[name] = value.value if isinstance(value, Enum) else value


def check_version(file: h5py.File) -> None:
    """Refuse a file that herald did not write, or that a later herald wrote."""
    if str(file.attrs.get("format")) != "herald":
        raise HeraldError("is an HDF5 file that herald did not write; start with `herald basis`")
    version = as_record(attributes_of(file).get("format_version"), int, "format_version")
    require(version >= 1, "format_version is out of range")
    if version > FORMAT_VERSION:
        raise HeraldError(
            f"has format version {version}, newer than the {FORMAT_VERSION} that this herald "
            "reads; upgrade herald"
        )


def read_header(file: h5py.File) -> Header:
    """Read and check the attributes and the problem."""
    check_version(file)
    check_links(file)
    stored = _read_attributes(file)
    stage = stored.stage
    # `init` only plans its runs, and a checkpoint has them outside its header.
    has_runs = stage is Stage.INIT or stage.has_checkpoint or "runs" in file
    has_spec = stored.spec is not None or has_runs or stage is Stage.BASIS
    # The method that `tune` stores names no solver of its runs, so the header leaves it out.
    has_exact_runs = has_runs and stage is not Stage.TUNE
    source = stored.source
    if source:
        source = one_line(source)
    header = Header(
        stage=stage,
        name=one_line(stored.name),
        modes=stored.modes,
        photons=stored.photons,
        spec=_read_spec(file, stored) if has_spec else None,
        method=stored.method if has_exact_runs else None,
        seed=stored.seed,
        planned_runs=stored.planned_runs,
        seconds=stored.seconds,
        history=read_history(stored.options),
        source=source,
    )
    if header.spec:
        require(header.modes == header.problem.modes, "`modes` is not that of the problem")
        photons = as_written(header.problem).photons
        require(header.photons == photons, "`photons` is not that of the problem")
    require(has_runs == (header.planned_runs > 0), "`planned_runs` does not fit the stage")
    if has_runs:
        _check_search(header)
    if "one_round" in file:
        header = replace(header, one_round=_read_one_round(file["one_round"], header))
    return upgraded_header(header)


def time_written(file: h5py.File) -> float:
    """Return when an artifact was written, in seconds since 1970; 0 if it does not say."""
    return _read_attributes(file).written or 0.0


def _read_attributes(file: h5py.File) -> _Attributes:
    return as_record(attributes_of(file), _Attributes, "attributes")


def _read_spec(file: h5py.File, stored: _Attributes) -> Spec:
    """Return the spec that the attributes and the group `problem` hold together."""
    if stored.spec is None:
        raise DamageError("the attribute `spec` is missing")
    stored.spec.encode()  # refuses bytes that are not text, which no later stage could write
    return Spec(
        name=one_line(stored.name),
        problem=read_problem(file["problem"]),
        text=stored.spec,
        description=one_line(stored.description or ""),
        best_known=stored.best_known,
        origin=one_line(stored.origin or ""),
        rounding=stored.rounding or 0.0,
    )


def _read_one_round(group: h5py.Group, header: Header) -> Scheme | None:
    """Read the scheme with one round, whose size tells how many detectors it has."""
    require(header.spec and header.problem.feed_forward, "one_round has no tree to be set beside")
    check_numbers(group)
    most = len(header.problem.herald_modes)
    # Its S has one mode less than the problem for each detector that it does without.
    detectors = most - header.modes + len(group["scheme/scattering"])
    fits = fewest_detectors(header.problem) <= detectors <= most
    require(fits, "one_round/scheme/scattering has the wrong shape")
    return read_scheme(group, header.of_problem(with_rounds(header.problem, (detectors,))))


def _check_search(header: Header) -> None:
    """Refuse a search whose attributes do not say how it was made."""
    require(header.seed is not None, "the attribute `seed` is missing")
    if header.stage is Stage.TUNE:
        require(header.history.tune, "options: `tune` is missing")
        return
    method = header.method
    if method is None or method is Method.AUTO:
        raise DamageError("`method` names no solver")
    require(header.history.init, "options: `init` is missing")
    if header.stage is not Stage.INIT:
        require(header.history.optimize, "options: `optimize` is missing")
    require(method is Method.DIRECT or not header.problem.is_tree, "`method` does not fit")
    if method.in_fock_space:
        suits = not header.problem.fock_obstacle
        require(suits and header.problem.fock_states <= MAX_FOCK_STATES, "`method` does not fit")
