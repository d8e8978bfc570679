"""Convergence curves."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from .._base.checks import check_number, check_option, refuse
from .._base.extras import import_extra
from .._base.typing import Array
from .._estimator.unwrap import unwrap
from .._fit.costs import check_radio, cost_so_far
from .._fit.history import COLUMNS
from ._style import MARKERS

_X_LABELS = {
    "rounds": "Communication rounds",
    "iteration": "Iterations",
    "bytes": "Bytes sent",
    "airtime": "Time on air (s)",
    "gradients": "Passes over the rows",
    "time": "Time (s)",
}
_Y_LABELS = {
    "objective": "Objective",
    "disagreement": "Disagreement between nodes",
    "gradient_norm": "Gradient norm",
}
# With the seven markers, a pair repeats only after 28 curves.
_DASHES = "-", "--", "-.", ":"


class ConvergenceDisplay:
    """Curves from the ``history_`` of fitted models.

    Build it with :meth:`from_estimators`. All parameters are stored as attributes.

    A curve skips the rows in which its history has NaN. A logarithmic axis is extended to 0 if
    a curve reaches it, as the disagreement does under exact consensus.

    Parameters
    ----------
    histories : dict of str to dict
        The ``history_`` of each curve, by label. A list of them is drawn as their median, with
        a band from the least to the greatest.
    x : {"rounds", "iteration", "bytes", "airtime", "gradients", "time"}, default="rounds"
        The horizontal axis. "airtime" is exchanges × `latency` + peak bytes / `bandwidth`.
    y : str, default="objective"
        The vertical axis: "objective", "disagreement", "gradient_norm", or a column that a solver
        has added. That gets a log axis if it is never negative, and spans over two decades.
    optimum : float, default=None
        If given, the objective is drawn as the gap to it, on a log axis.
    latency, bandwidth : float, default=None
        For "airtime": the seconds that an empty message takes, and the bytes that a node sends
        in a second.

    Attributes
    ----------
    ax_ : matplotlib Axes
        The axes drawn on.
    figure_ : matplotlib Figure
        Their figure.
    lines_ : list of matplotlib Line2D
        One for each history.
    """

    def __init__(
        self,
        histories: Mapping[str, Any],
        *,
        x: str = "rounds",
        y: str = "objective",
        optimum: float | None = None,
        latency: float | None = None,
        bandwidth: float | None = None,
    ) -> None:
        self.histories = histories
        self.x = x
        self.y = y
        self.optimum = optimum
        self.latency = latency
        self.bandwidth = bandwidth

    @classmethod
    def from_estimators(
        cls,
        models: Any,
        x: str = "rounds",
        y: str = "objective",
        optimum: float | None = None,
        ax: Any = None,
        *,
        latency: float | None = None,
        bandwidth: float | None = None,
        **line_kw: Any,
    ) -> Self:
        """Draw the histories of fitted models.

        Parameters
        ----------
        models : estimator, or dict of estimators by label
            Each fitted: alone, ending a `Pipeline`, or as the best estimator of a search. A list
            of repeated trials in place of one is drawn as their median, with a band.
        x : {"rounds", "iteration", "bytes", "airtime", "gradients", "time"}, default="rounds"
            The horizontal axis. "airtime" is exchanges × `latency` + peak bytes / `bandwidth`.
        y : str, default="objective"
            The vertical axis: "objective", "disagreement", "gradient_norm", or a column that a
            solver has added. That gets a log axis if it is never negative, and spans over two
            decades.
        optimum : float, default=None
            If given, the objective is drawn as the gap to it, on a log axis.
            `compare_with_centralized` finds it.
        ax : matplotlib Axes, default=None
            Where to draw. None makes a new figure.
        latency, bandwidth : float, default=None
            For "airtime": the seconds that an empty message takes, and the bytes that a node
            sends in a second.
        **line_kw : dict
            Passed to matplotlib's ``plot``.

        Returns
        -------
        display : ConvergenceDisplay
            Already drawn.
        """
        if not isinstance(models, Mapping):
            models = {str(unwrap(_listed(models)[0], "models")[1].solver_): models}
        histories: dict[str, Any] = {}
        for name, trials in models.items():
            each = [unwrap(model, "models")[1].history_ for model in _listed(trials)]
            histories[str(name)] = each if isinstance(trials, list | tuple) else each[0]
        display = cls(histories, x=x, y=y, optimum=optimum, latency=latency, bandwidth=bandwidth)
        return display.plot(ax, **line_kw)

    def plot(self, ax: Any = None, **line_kw: Any) -> Self:
        """Draw the curves.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            Where to draw. None makes a new figure.
        **line_kw : dict
            Passed to matplotlib's ``plot``.

        Returns
        -------
        display : ConvergenceDisplay
            This object.
        """
        check_option("x", self.x, _X_LABELS)
        check_option("y", self.y, dict.fromkeys([*_Y_LABELS, *self._added_columns()]))
        check_number("optimum", self.optimum, "(-inf, inf)", also=[None])
        if self.optimum is not None and self.y != "objective":
            refuse("y", self.y, "'objective' when optimum is given, or leave optimum out")
        if not self.histories:
            refuse("models", self.histories, "at least one fitted model")
        check_radio("x", self.x, self.latency, self.bandwidth)
        curves = {label: self._curve(label, trials) for label, trials in self.histories.items()}
        plt = import_extra("matplotlib.pyplot", "ConvergenceDisplay")
        from matplotlib.cbook import normalize_kwargs
        from matplotlib.lines import Line2D
        from matplotlib.ticker import EngFormatter, MaxNLocator

        self.ax_ = plt.subplots(layout="constrained")[1] if ax is None else ax
        self.figure_ = self.ax_.figure
        self.lines_: list[Any] = []
        for i, (label, (x, heights)) in enumerate(curves.items(), start=len(self.ax_.lines)):
            style: dict[str, Any] = {
                "label": label,
                "linestyle": _DASHES[i % len(_DASHES)],
                "marker": MARKERS[i % len(MARKERS)],
                "markersize": 5,
            }
            if len(x) == 0:
                style["label"] = f"{label} (not recorded)"
            elif x[-1] > x[0]:
                # Staggered, so that curves that coincide still show their own markers.
                style["markevery"] = (0.023 * i % 0.15, 0.15)
            style |= normalize_kwargs(line_kw, Line2D)
            self.lines_ += self.ax_.plot(x, np.median(heights, axis=0), **style)
            if len(heights) > 1:
                band = {"color": self.lines_[-1].get_color(), "alpha": 0.2, "linewidth": 0}
                self.ax_.fill_between(x, heights.min(axis=0), heights.max(axis=0), **band)

        y_label = _Y_LABELS.get(self.y, self.y)
        if self.optimum is not None:
            y_label = "Gap (f − f*) / f*" if self.optimum else "Gap f − f*"
        if self.y in _Y_LABELS:
            is_logarithmic = self.optimum is not None or self.y != "objective"
        else:
            is_logarithmic = _spans_decades(self.ax_)
        if is_logarithmic:
            _set_log_scale(self.ax_)
        self.ax_.set(xlabel=_X_LABELS[self.x], ylabel=y_label)
        if self.x == "bytes":
            self.ax_.xaxis.set_major_formatter(EngFormatter(unit="B"))
            self.ax_.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        self.ax_.grid(alpha=0.3)
        self.ax_.legend(handlelength=3)
        return self

    def _curve(self, label: str, trials: Any) -> tuple[Array, Array]:
        """Return the places, and each trial's height there: its latest, until it has the next."""
        each = []
        for history in _listed(trials):
            places = cost_so_far(
                history, self.x, self.latency, self.bandwidth, f"the model {label!r}"
            )
            heights = self._heights(history)
            # A history has NaN where no node can know the value.
            known = ~np.isnan(places) & ~np.isnan(heights)
            if known.any():
                each.append((places[known], heights[known]))
        if not each:
            return np.empty(0), np.empty((1, 0))
        if len(each) == 1:
            return each[0][0], each[0][1][None]
        x = np.unique(np.concatenate([places for places, _ in each]))
        rows = [y[np.maximum(np.searchsorted(places, x, "right") - 1, 0)] for places, y in each]
        return x, np.array(rows)

    def _added_columns(self) -> list[str]:
        """Return the names of the columns that the solvers have added to any history."""
        histories = (history for trials in self.histories.values() for history in _listed(trials))
        return [name for history in histories for name in history if name not in COLUMNS]

    def _heights(self, history: Mapping[str, Array]) -> Array:
        # Another solver may lack this one's column.
        values = np.asarray(history.get(self.y, np.nan))
        if self.optimum is None:
            return values
        # A run can pass the reference by rounding error, which a log axis cannot show.
        return np.maximum((values - self.optimum) / (abs(self.optimum) or 1), 1e-16)


def _spans_decades(ax: Any) -> bool:
    """Return whether no curve is negative, and the positive values span over two decades."""
    values = np.concatenate([np.asarray(line.get_ydata(), dtype=float) for line in ax.lines])
    positive = values[np.isfinite(values) & (values > 0)]
    return bool(len(positive) and not (values < 0).any() and positive.max() > 100 * positive.min())


def _set_log_scale(ax: Any) -> None:
    """Make the vertical axis logarithmic, with room for 0 if a curve needs it."""
    curves = [np.asarray(line.get_ydata(), dtype=float) for line in ax.lines]
    values = np.concatenate(curves)
    positive = values[np.isfinite(values) & (values > 0)]
    if len(positive) == 0:
        ax.set_yscale("linear")
        ax.set_ylim(-0.05, 1, auto=None)
        return
    # All nodes start in agreement, and a curve can do without that first zero.
    if any((curve[1:] == 0).any() or curve.tolist() == [0] for curve in curves):
        lowest_decade = 10 ** np.floor(np.log10(positive.min()))
        ax.set_yscale("symlog", linthresh=lowest_decade)
        ax.set_ylim(-lowest_decade / 2, 3 * positive.max(), auto=None)
    else:
        ax.set_yscale("log", nonpositive="mask")


def _listed(trials: Any) -> list[Any]:
    if isinstance(trials, list | tuple) and not trials:
        refuse("models", trials, "at least one fitted model for each label")
    return list(trials) if isinstance(trials, list | tuple) else [trials]
