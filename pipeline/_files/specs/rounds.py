"""Feed-forward as a spec writes it: the number of detectors in each round."""

from pipeline._base.errors import HeraldError
from pipeline._base.wording import counted, excerpt
from pipeline._files.specs.fields import Fields, read_whole_numbers
from pipeline._model.problem import Problem

_MEANING = "the numbers of detectors in each round, like [4, 4]"


def read_feed_forward(fields: Fields, problem: Problem) -> tuple[int, ...]:
    """Return the sizes of the rounds, or nothing if all detectors are read at once."""
    rounds = read_whole_numbers(fields, "feed_forward", _MEANING)
    if rounds is None:
        return ()
    if not rounds or 0 in rounds:
        raise HeraldError(
            f"feed_forward must be a list of {_MEANING}; every round needs at least one"
        )
    measured = len(problem.herald_modes)
    if sum(rounds) != measured:
        raise HeraldError(
            f"the rounds of feed_forward = {excerpt(list(rounds))} add up to "
            f"{counted(sum(rounds), 'detector')}, but the spec measures "
            f"{counted(measured, 'mode')}; change the rounds, or the number of empty modes"
        )
    return rounds if len(rounds) > 1 else ()
