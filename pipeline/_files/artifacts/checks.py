"""Reading values from a file that anyone may have written.

An artifact is data. Every value has its type and its size checked here, before any other code sees
it. A bad one raises `DamageError`, which the reader turns into one line for the user.
"""

import json
from dataclasses import dataclass
from typing import Any, NoReturn, Self, TypeVar

import h5py
import msgspec
import numpy as np

from pipeline._base.errors import HeraldError

_Record = TypeVar("_Record")

_BATCH_BYTES = 2**23  # about so much of a dataset is in memory at a time
# A dataset may be larger than its storage by this factor, which is more than gzip can give. With
# less stored, a small file could claim terabytes.
_MOST_COMPRESSION = 2000
_SMALL_BYTES = 2**16  # a dataset may claim this size without any storage
# A stored matrix is unitary, or zero for a run that has none. So no |entry| is over 1, and this
# bound leaves ample room for rounding.
_LARGEST_ENTRY = 2.0
_MAX_ATTRIBUTE_ENTRIES = 1000  # an attribute that is a longer array counts as damage

# NumPy's letters for the types that a dataset may have.
WHOLE = "iu"
REAL = "f"
REAL_OR_COMPLEX = "cf"
FLAG = "b"
_PLAIN_TYPES = {WHOLE: np.int64, REAL: np.float64, REAL_OR_COMPLEX: np.complex128, FLAG: np.bool_}

Shape = tuple[int | None, ...]  # None stands for any length


class DamageError(ValueError):
    """A stored value is not one that herald could have written. The message names it."""


# What HDF5, NumPy, the checks here and the model's own checks raise on a bad file.
SIGNS_OF_DAMAGE = (OSError, LookupError, ValueError, TypeError, RuntimeError, OverflowError)


@dataclass(frozen=True, slots=True)
class Stored:
    """The attributes and datasets of one small group, as they stand in the file."""

    name: str  # the group's path in the file, for messages
    attributes: dict[str, object]
    datasets: dict[str, np.ndarray]

    @classmethod
    def of(cls, group: h5py.Group) -> Self:
        """Read a group, without its subgroups. `check_links` must have bounded its size."""
        require(isinstance(group, h5py.Group), f"{group.name} is not a group")
        datasets = {
            name: np.asarray(item[()])
            for name, item in group.items()
            if isinstance(item, h5py.Dataset)
        }
        return cls(group.name.lstrip("/"), attributes_of(group), datasets)

    def array(self, name: str, types: str, shape: Shape) -> np.ndarray:
        """Return a dataset, which must have this shape and one of these types."""
        place = f"{self.name}/{name}"
        require(name in self.datasets, f"{place} is missing")
        values = self.datasets[name]
        fits = has_shape(values, shape) and values.dtype.kind in types
        require(fits, f"{place} has the wrong shape or type")
        return values.astype(_PLAIN_TYPES[types])

    def within(self, name: str, types: str, shape: Shape, least: float, most: float) -> np.ndarray:
        """Return a dataset of this shape and these types, with entries from `least` to `most`."""
        values = self.array(name, types, shape)
        require_within(values, least, most, f"{self.name}/{name}")
        return values


def require(condition: object, damage: str) -> None:
    """Refuse the file, with this description of the damage, unless the condition holds."""
    if not condition:
        raise DamageError(damage)


def require_within(values: np.ndarray, least: float, most: float, place: str) -> None:
    """Refuse the file unless every entry lies within the bounds."""
    require(((least <= values) & (values <= most)).all(), f"{place} is out of range")


def require_small_entries(matrices: np.ndarray, place: str) -> None:
    """Refuse the file if an entry is far too large for a unitary."""
    require_within(np.abs(matrices), 0, _LARGEST_ENTRY, place)


def has_shape(values: Any, shape: Shape) -> bool:
    """Tell whether an array or a dataset has this shape."""
    if len(values.shape) != len(shape):
        return False
    return all(wanted in (None, size) for size, wanted in zip(values.shape, shape, strict=True))


def as_record(values: object, record_type: type[_Record], place: str) -> _Record:
    """Build a dataclass from plain values, each checked against the type of its field."""
    try:
        return msgspec.convert(values, record_type)
    except (msgspec.ValidationError, HeraldError) as error:
        cause = str(error).replace("`$.", "`")  # msgspec writes a field as `$.name`
        raise DamageError(f"{place}: {cause}") from None


def from_json(text: object, place: str) -> Any:
    """Parse a stored JSON text."""
    if not isinstance(text, str | bytes):
        raise DamageError(f"{place} is not text")

    def refuse(constant: str) -> NoReturn:
        raise DamageError(f"{place} has {constant}")

    try:
        return json.loads(text, parse_constant=refuse)
    except (ValueError, RecursionError):
        raise DamageError(f"{place} is not JSON") from None


def attributes_of(node: h5py.HLObject) -> dict[str, object]:
    """Return the attributes of a file or a group as plain Python values."""
    attributes = {}
    for name, value in node.attrs.items():
        if isinstance(value, np.ndarray | np.generic):
            require(value.size <= _MAX_ATTRIBUTE_ENTRIES, f"the attribute {name} is too long")
            value = value.tolist()
        attributes[name] = value
    return attributes


def check_links(file: h5py.File) -> None:
    """Refuse a file whose contents lie elsewhere, or are far larger than the file itself."""
    names: list[str] = []
    file.visit_links(names.append)
    for name in names:
        require(isinstance(file.get(name, getlink=True), h5py.HardLink), f"{name} is a link")
        item = file[name]
        if isinstance(item, h5py.Dataset):
            require(not (item.external or item.is_virtual), f"{name} lies in another file")
            most_bytes = _SMALL_BYTES + _MOST_COMPRESSION * item.id.get_storage_size()
            # HDF5's null dataset has the shape None.
            require(item.shape is not None and item.nbytes <= most_bytes, f"{name} lacks its data")


def check_numbers(file: h5py.Group) -> None:
    """Read every dataset, which also has HDF5 test its checksums. Refuse NaN and infinity."""

    def check(name: str, item: h5py.HLObject) -> None:
        if not isinstance(item, h5py.Dataset):
            return
        pieces = row_slices(item) if item.ndim else [()]  # the index () reads a scalar
        for rows in pieces:
            values = item[rows]
            if item.dtype.kind in REAL_OR_COMPLEX:
                require(np.isfinite(values).all(), f"NaN or infinity in {name}")

    file.visititems(check)


def row_slices(dataset: h5py.Dataset) -> list[slice]:
    """Cut a dataset's rows into pieces of a few megabytes."""
    if not dataset.nbytes:
        return []
    step = max(1, _BATCH_BYTES * len(dataset) // dataset.nbytes)
    return [slice(first, first + step) for first in range(0, len(dataset), step)]
