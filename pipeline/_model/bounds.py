"""Types that carry their own range, by which a value from a file is checked as it is read."""

from typing import Annotated

from msgspec import Meta

from pipeline._base.limits import MAX_RUNS, MAX_SPEC_BYTES

# A sum of probabilities may pass 1 by rounding, and by a little more for a rounded matrix.
MOST_PROBABILITY = 1.1
MAX_SEED = 2**63 - 1  # the largest signed 64-bit integer
_LARGEST_FLOAT = 1e300  # a finite upper bound, which NaN and infinity both fail

Probability = Annotated[float, Meta(ge=0, le=MOST_PROBABILITY)]
NonNegative = Annotated[float, Meta(ge=0, le=_LARGEST_FLOAT)]
Count = Annotated[int, Meta(ge=0, le=MAX_RUNS)]
Seed = Annotated[int, Meta(ge=0, le=MAX_SEED)]
Digest = Annotated[str, Meta(pattern=r"\A[0-9a-f]{64}\Z")]  # SHA-256
ShortText = Annotated[str, Meta(max_length=1000)]
# Decoding gives at most one character for each byte, so the limit on bytes holds for characters.
SpecText = Annotated[str, Meta(max_length=MAX_SPEC_BYTES)]
