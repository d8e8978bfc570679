"""Survival curves, with their intervals and the numbers at risk."""

from typing import Any, Self

import numpy as np

from .._base.checks import refuse
from .._base.extras import import_extra
from .._base.typing import Array

_COLUMNS = ["group", "time", "at_risk", "survival", "ci_lower", "ci_upper"]
_LINE_STYLES = "-", "--", "-.", ":"
# The least distance between two columns of numbers at risk, as a fraction of the axis.
_SPACING = 0.1
# In font sizes: where the numbers begin below the axes, and the height of one line of them.
_FIRST_LINE = 4.2
_LINE = 1.4
_WITHHELD = "–"


class SurvivalDisplay:
    """Survival curves with their confidence intervals, above the numbers at risk.

    All parameters are stored as attributes. Call :meth:`plot` to draw.

    Parameters
    ----------
    table : pandas.DataFrame
        The result of :func:`~sklearn_decentral.stats.kaplan_meier`. A curve steps down at each
        time that is not withheld. Each number at risk stands at the start of its interval.

    Attributes
    ----------
    ax_ : matplotlib Axes
        The axes drawn on.
    figure_ : matplotlib Figure
        Their figure.
    lines_ : list of matplotlib Line2D
        One for each group. That of a group with no figures is empty.
    """

    def __init__(self, table: Any) -> None:
        self.table = table

    def plot(self, ax: Any = None, **line_kw: Any) -> Self:
        """Draw the curves.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            Where to draw. The numbers at risk need room below it, which a figure with
            ``layout="constrained"`` makes. None makes a new figure.
        **line_kw : dict
            Passed to matplotlib's ``plot``.

        Returns
        -------
        display : SurvivalDisplay
            This object.
        """
        table = self.table
        if not set(_COLUMNS) <= set(getattr(table, "columns", ())) or len(table) == 0:
            refuse("table", table, "a frame from stats.kaplan_meier, with at least one group")
        plt = import_extra("matplotlib.pyplot", "SurvivalDisplay")
        from matplotlib.cbook import normalize_kwargs
        from matplotlib.lines import Line2D

        curves = {
            str(group): rows.dropna(subset="at_risk")
            for group, rows in table.groupby("group", sort=False, observed=True)
        }
        if ax is None:
            _, ax = plt.subplots(figsize=(6.4, 4.4 + 0.2 * len(curves)), layout="constrained")
        self.ax_ = ax
        self.figure_ = ax.figure
        self.lines_ = []
        for i, (label, rows) in enumerate(curves.items()):
            style = {"label": label, "linestyle": _LINE_STYLES[i % len(_LINE_STYLES)]}
            style |= {"drawstyle": "steps-post"} | normalize_kwargs(line_kw, Line2D)
            self.lines_.append(self._draw_curve(rows.dropna(subset="survival"), style))

        ticks = _spaced(np.unique(np.append(0, table["time"])))
        ax.set_xticks(ticks, [f"{tick:.10g}" for tick in ticks])
        ax.set_xlabel("Time")
        ax.set_ylabel("Survival, with its 95% confidence interval")
        ax.set_ylim(bottom=max(ax.get_ylim()[0], -0.02))
        ax.grid(alpha=0.3)
        if len(curves) > 1:
            # A name such as "$10-$20" is no formula.
            # An older Matplotlib would drop a label that begins with an underscore.
            legend = ax.legend(self.lines_, ["group"] * len(curves))
            for text, group in zip(legend.get_texts(), curves):
                text.set_text(str(group))
                text.set_parse_math(False)
        self._write_at_risk(curves, ticks[ticks < table["time"].max()])
        return self

    def _draw_curve(self, rows: Any, style: dict[str, Any]) -> Any:
        if len(rows) == 0:
            return self.ax_.plot([], [], **style)[0]
        time = np.append(0, rows["time"])
        survival, lower, upper = (np.append(1, rows[name]) for name in _COLUMNS[-3:])
        (line,) = self.ax_.plot(time, survival, **style)
        step = "post" if line.get_drawstyle() == "steps-post" else None
        shade = {"color": line.get_color(), "alpha": 0.2}
        self.ax_.fill_between(time, lower, upper, step=step, linewidth=0, **shade)
        # The last step has no width for a band.
        self.ax_.vlines(time[-1], lower[-1], upper[-1], linewidth=5, **shade)
        return line

    def _write_at_risk(self, curves: dict[str, Any], times: Array) -> None:
        self._write("At risk", None, 0, fontweight="bold")
        for i, ((label, rows), line) in enumerate(zip(curves.items(), self.lines_), start=1):
            # If a time is 0, two intervals start there, and the first has all rows.
            at_risk = dict(reversed(list(zip([0, *rows["time"]], rows["at_risk"]))))
            self._write(label, None, i, color=line.get_color())
            for time in times.tolist():
                self._write(f"{at_risk[time]:.0f}" if time in at_risk else _WITHHELD, time, i)

    def _write(self, text: str, time: float | None, line: int, **style: Any) -> None:
        """Write in a line below the axes: under a time, or with None to the left of all."""
        size = self.ax_.xaxis.label.get_fontsize()
        is_name = time is None
        self.ax_.annotate(
            text,
            (0 if is_name else time, 0),
            xycoords=("axes fraction" if is_name else "data", "axes fraction"),
            xytext=(-size if is_name else 0, -size * (_FIRST_LINE + _LINE * line)),
            textcoords="offset points",
            horizontalalignment="right" if is_name else "center",
            annotation_clip=False,
            parse_math=False,
            **style,
        )


def _spaced(times: Array) -> Array:
    """Return the first of the times, and each that is far enough from the last one taken."""
    taken = [times[0]]
    for time in times[1:]:
        if time - taken[-1] >= _SPACING * times[-1]:
            taken.append(time)
    return np.array(taken)
