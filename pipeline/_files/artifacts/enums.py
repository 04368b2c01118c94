"""The HDF5 enums in which tables store a run's status and its kind of start."""

import h5py

from pipeline._model.options import Starts
from pipeline._model.status import Status

STATUS_TYPE = h5py.enum_dtype({status.label: status.value for status in Status}, basetype="u1")
# `mixed` is left out: it is a choice for a whole search, and each start has one of the others.
START_KIND_TYPE = h5py.enum_dtype(
    {kind.value: kind.number for kind in Starts if kind is not Starts.MIXED}, basetype="u1"
)
