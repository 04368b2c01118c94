"""What the stages are built from. Only the names listed here are public."""

from pipeline._base.errors import HeraldError
from pipeline._model.options import Cayley, Method, SolverOptions
from pipeline._model.status import Status

__all__ = ["Cayley", "HeraldError", "Method", "SolverOptions", "Status"]
