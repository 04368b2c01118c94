"""The option --plot. Matplotlib is imported only once a picture is really drawn."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

from pipeline._base.errors import HeraldError
from pipeline._files.disk.writing import refuse_overwrite, write_bytes
from pipeline._model.header import Stage
from pipeline._physics.noise.assessment import Assessment
from pipeline._workflows.results.summary import Summary

_KINDS = ("png", "svg", "pdf")


def picture_format(path: Path) -> str:
    """Return the picture format that a name's suffix asks for, or refuse the name."""
    kind = path.suffix.lower().lstrip(".")
    if kind not in _KINDS:
        raise HeraldError(f"{path}: a plot is a .png, .svg or .pdf file")
    return kind


def check_plot(plot: str | Path | None, *inputs: str | Path | None) -> None:
    """Refuse, before any work, a plot that cannot be written or would replace an input."""
    if not plot:
        return
    picture_format(Path(plot))  # called only to refuse an unknown suffix
    for source in inputs:
        refuse_overwrite(source, Path(plot))


def plot_summary(summary: Summary, source: Path, picture: Path) -> None:
    """Plot the front of `tune`, or else the runs of a search."""
    from pipeline._present.pictures.canvas import image_bytes
    from pipeline._present.pictures.front import front_figure
    from pipeline._present.pictures.search import search_figure

    if summary.header.stage is Stage.TUNE:
        if not summary.front:
            raise HeraldError(f"{source}: has no front to plot; `herald tune --resume` goes on")
        draw = partial(front_figure, [summary])
    elif summary.finished_runs:
        draw = partial(search_figure, summary)
    else:
        raise HeraldError(
            f"{source}: has no finished runs to plot; they come from `herald optimize`"
        )
    write_bytes(picture, image_bytes(draw, picture_format(picture)))


def plot_assessments(assessments: Sequence[Assessment], picture: Path) -> None:
    """Plot the findings of `assess`."""
    from pipeline._present.pictures.assessment import assessment_figure
    from pipeline._present.pictures.canvas import image_bytes

    write_bytes(
        picture, image_bytes(partial(assessment_figure, assessments), picture_format(picture))
    )
