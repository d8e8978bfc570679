"""The forest plot of a table of coefficients."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from sklearn.base import is_classifier

from .._base.checks import check_flag, check_option, refuse
from .._base.extras import import_extra
from .._base.labels import preview
from .._cox import DecentralizedCoxRegression
from .._estimator.unwrap import unwrap
from .._poisson import DecentralizedPoissonRegressor
from ._style import MARKERS

_COLUMNS = ["coef", "ci_lower", "ci_upper"]
# The fraction of a term's row over which several models are spread.
_SPREAD = 0.7
# A logarithmic axis cannot be drawn much beyond the exponential of this.
_MOST_LOG_RATIO = 200


class ForestDisplay:
    """Coefficients with their confidence intervals, one row for each feature.

    Build it with :meth:`from_estimators`. All parameters are stored as attributes.

    Parameters
    ----------
    tables : dict of str to pandas.DataFrame
        The result of ``coef_table`` for each model, by label. Every row is drawn. A table may
        lack rows that others have.
    odds_ratios : bool, default=False
        True is the same as ``ratio="odds"``.
    ratio : {"odds", "rate", "hazard"} or None, default=None
        The kind of ratio that the coefficients' exponentials are. Those are then drawn, on a log
        axis, so the tables must not be exponentiated already.
    confidence_level : float, default=None
        That of the tables, for the axis's label.

    Attributes
    ----------
    ax_ : matplotlib Axes
        The axes drawn on.
    figure_ : matplotlib Figure
        Their figure.
    errorbars_ : list of matplotlib ErrorbarContainer
        One for each table.
    """

    def __init__(
        self,
        tables: Mapping[str, Any],
        *,
        odds_ratios: bool = False,
        ratio: str | None = None,
        confidence_level: float | None = None,
    ) -> None:
        self.tables = tables
        self.odds_ratios = odds_ratios
        self.ratio = ratio
        self.confidence_level = confidence_level

    @classmethod
    def from_estimators(
        cls, models: Any, confidence_level: float = 0.95, ax: Any = None, **errorbar_kw: Any
    ) -> Self:
        """Draw the features of fitted models, without the intercept.

        Logistic regression gives odds ratios, Poisson regression rate ratios, and Cox's model
        hazard ratios. Ridge regression and a loss of your own give coefficients, on a linear axis.

        Parameters
        ----------
        models : estimator, or dict of estimators by label
            Each fitted with a `covariance`: alone, ending a `Pipeline`, or as the best estimator
            of a search.
        confidence_level : float in (0, 1), default=0.95
            That of the intervals.
        ax : matplotlib Axes, default=None
            Where to draw. None makes a new figure.
        **errorbar_kw : dict
            Passed to matplotlib's ``errorbar``.

        Returns
        -------
        display : ForestDisplay
            Already drawn.
        """
        labelled = models if isinstance(models, Mapping) else {"": models}
        tables = {}
        ratios = set()
        for label, model in labelled.items():
            _, estimator = unwrap(model, "models")
            table = estimator.coef_table(confidence_level)
            tables[str(label)] = table.iloc[-estimator.n_features_in_ :]
            ratios.add(_ratio_of(estimator))
        if len(ratios) > 1:
            wanted = "only classifiers or only regressors of one kind, as they share an axis"
            refuse("models", models, wanted)
        ratio = next(iter(ratios), None)
        display = cls(
            tables, odds_ratios=ratio == "odds", ratio=ratio, confidence_level=confidence_level
        )
        return display.plot(ax, **errorbar_kw)

    def plot(self, ax: Any = None, **errorbar_kw: Any) -> Self:
        """Draw the intervals.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            Where to draw. None makes a new figure.
        **errorbar_kw : dict
            Passed to matplotlib's ``errorbar``.

        Returns
        -------
        display : ForestDisplay
            This object.
        """
        check_flag("odds_ratios", self.odds_ratios)
        check_option("ratio", self.ratio, ["odds", "rate", "hazard", None])
        if not self.tables:
            refuse("models", self.tables, "at least one fitted model")
        drawn = {label: self._values(table) for label, table in self.tables.items()}
        terms = list(dict.fromkeys(term for table in drawn.values() for term in table.index))
        plt = import_extra("matplotlib.pyplot", "ForestDisplay")
        from matplotlib.cbook import normalize_kwargs
        from matplotlib.lines import Line2D

        if ax is None:
            height = 1.2 + len(terms) * (0.25 + 0.1 * len(drawn))
            _, ax = plt.subplots(figsize=(6.4, height), layout="constrained")
        self.ax_ = ax
        self.figure_ = ax.figure
        self.errorbars_: list[Any] = []
        for i, (label, table) in enumerate(drawn.items()):
            offset = _SPREAD * ((i + 0.5) / len(drawn) - 0.5)
            rows = [terms.index(term) + offset for term in table.index]
            estimate, lower, upper = table.to_numpy().T
            style = {"label": label, "linestyle": "", "marker": MARKERS[i % len(MARKERS)]}
            style |= normalize_kwargs(errorbar_kw, Line2D)
            widths = np.array([estimate - lower, upper - estimate])
            self.errorbars_.append(ax.errorbar(estimate, rows, xerr=widths, **style))

        self._label_axes(terms)
        if any(drawn):
            # Beside the axes, where it hides no interval.
            ax.legend(loc="upper left", bbox_to_anchor=(1, 1))
        return self

    @property
    def _ratio(self) -> str | None:
        return self.ratio or ("odds" if self.odds_ratios else None)

    def _values(self, table: Any) -> Any:
        """Return the estimates and the ends of their intervals, as they are drawn."""
        values = table[_COLUMNS]
        if not self._ratio:
            return values
        too_large = values.index[(values.abs() > _MOST_LOG_RATIO).any(axis=1)]
        if len(too_large):
            raise ValueError(
                f"The {self._ratio} ratios of {preview(list(too_large))} are too far from 1 to "
                "draw, as each is for one whole unit of its feature. Give those features smaller "
                "units."
            )
        return np.exp(values)

    def _label_axes(self, terms: list[Any]) -> None:
        ax = self.ax_
        if self._ratio:
            _set_ratio_scale(ax)
        no_effect = 1 if self._ratio else 0
        ax.axvline(no_effect, color="grey", linewidth=1, zorder=0)
        x_label = f"{self._ratio.capitalize()} ratio" if self._ratio else "Coefficient"
        if self.confidence_level is not None:
            x_label += f", with its {100 * self.confidence_level:g}% confidence interval"
        ax.set_xlabel(x_label)
        # A name such as "$10-$20" is no formula.
        ax.set_yticks(range(len(terms)), [str(term) for term in terms], parse_math=False)
        ax.set_ylim(len(terms) - 0.5, -0.5)
        ax.grid(axis="x", alpha=0.3)


def _ratio_of(estimator: Any) -> str | None:
    if isinstance(estimator, DecentralizedCoxRegression):
        return "hazard"
    if isinstance(estimator, DecentralizedPoissonRegressor):
        return "rate"
    return "odds" if is_classifier(estimator) else None


def _set_ratio_scale(ax: Any) -> None:
    """Make the horizontal axis logarithmic, with plain numbers at its ticks."""
    from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator, StrMethodFormatter

    ax.set_xscale("log")
    lowest, highest = np.log10(ax.get_xlim())
    n_decades = max(highest, 0) - min(lowest, 0)
    if n_decades < 1:
        ax.xaxis.set_major_locator(MaxNLocator(7, steps=[1, 2, 5, 10]))
    elif n_decades < 3:
        ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    ax.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    ax.xaxis.set_minor_locator(NullLocator())
