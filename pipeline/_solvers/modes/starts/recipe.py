"""What decides a search's starts."""

from dataclasses import dataclass
from math import isqrt
from typing import Self

import numpy as np

from pipeline._files.artifacts.reading import Artifact
from pipeline._model.options import Starts


@dataclass(frozen=True, slots=True)
class Recipe:
    """All that decides a problem's starts."""

    seed: int = 0
    kind: Starts = Starts.MIXED
    origin: bytes | None = None  # the S that `nearby` starts are near; as bytes, so that == works

    @classmethod
    def of(cls, init: Artifact) -> Self:
        has_origin, header = "recipe/origin" in init, init.header
        origin = init.column("recipe/origin").astype(complex).tobytes() if has_origin else None
        return cls(header.seed or 0, Starts(header.options["init"]["starts"]), origin)

    def datasets(self) -> dict[str, object]:
        """What `init.h5` holds beside its options."""
        return {} if self.origin is None else {"origin": self.matrix}

    @property
    def matrix(self) -> np.ndarray | None:
        if self.origin is None:
            return None
        entries = np.frombuffer(self.origin, dtype=complex)
        return entries.reshape(-1, isqrt(len(entries)))
