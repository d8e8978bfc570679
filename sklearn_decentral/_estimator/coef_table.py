"""The table of coefficients, Wald's joint test, and why a model may have neither."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from .._base.checks import check_flag, check_number, check_option, refuse
from .._base.extras import import_extra
from .._base.labels import preview
from .._fit.information import Information

# Each cause, and its remedy.
_CAUSES = {
    "zero": ("the columns {columns} of X are 0 in every row.", "Leave them out."),
    "collinear": (
        "the columns {columns} of X are collinear, or nearly so: with each other, or with the "
        "intercept.",
        "Leave one of each such set out, such as one level of a one-hot feature.",
    ),
    "separated": (
        "the columns {columns} of X separate the classes, in all rows or in some, so their "
        "coefficients have no usable estimate.",
        "Leave out the first of them or merge rare levels, or use a penalty and covariance=None. "
        "If they are all the levels of one feature, the cause is its reference level.",
    ),
    "no optimum": (
        "the columns {columns} of X set some rows apart from all events or counts, so their "
        "coefficients have no finite optimum.",
        "Leave out the first of them or merge rare levels, or use a penalty and covariance=None. "
        "If they are all the levels of one feature, the cause is its reference level.",
    ),
    "constant in strata": (
        "the columns {columns} of X are constant within each stratum that adds anything.",
        "Leave them out, or use other strata. In Cox's model, each node is a stratum.",
    ),
    "one cluster": ("the rows form only one cluster.", "Give clusters a label for each group."),
    "few rows": (
        "the rows do not outnumber the coefficients.",
        'Use fewer features. Unless covariance="survey", a row of weight s counts as s rows, so do '
        "not normalise sample_weight.",
    ),
    "exact": (
        "X predicts y exactly, which leaves no residuals.",
        "Check that no column is made of y.",
    ),
    "unfinished": (
        "the fit ended short of the optimum.",
        "Raise max_iter, or leave the solver and its settings at their defaults.",
    ),
    "no rounds": (
        "the rounds ran out before the nodes had agreed on the Hessian.",
        "Raise max_rounds.",
    ),
    "split": ("the network split before the nodes had agreed on the Hessian.", ""),
}


class NoTable(ValueError):
    """The coefficients have no standard errors. `columns` are to blame, the likeliest first."""

    cause = ""
    columns: Sequence[str] = ()
    blames_intercept = False

    @property
    def cause_text(self) -> str:
        """The cause in words, with no remedy."""
        return _cause_text(self.cause, self.columns)


def _cause_text(cause: str, columns: Sequence[str]) -> str:
    return _CAUSES[cause][0].format(columns=preview(columns, most=20))


def problem_text(cause: str, columns: Sequence[str]) -> str:
    """Word why there is no table, with the remedy."""
    text = f"{_cause_text(cause, columns)} {_CAUSES[cause][1]}".rstrip()
    return f"The coefficients have no standard errors, as {text}"


def _checked(estimates: Mapping[str, Any] | None, method: str) -> Mapping[str, Any]:
    if estimates is None:
        raise ValueError(
            f"{method} needs a model that was fitted with covariance='model', 'robust', 'survey' "
            "or 'cluster', and this one had covariance=None. Set that and alpha=0, and fit again."
        )
    if "problem" in estimates:
        error = NoTable(estimates["problem"])
        # An earlier release stored only the text.
        vars(error).update(estimates.get("blame", {}))
        raise error
    return estimates


def make_table(
    estimates: Mapping[str, Any] | None, confidence_level: float, exponentiate: bool
) -> Any:
    """Return Wald's tests and intervals as a pandas frame."""
    check_number("confidence_level", confidence_level, "(0, 1)")
    check_flag("exponentiate", exponentiate)
    estimates = _checked(estimates, "coef_table")
    if exponentiate and np.isfinite(estimates["residual_df"]):
        raise ValueError(
            "exponentiate=True gives odds, rate or hazard ratios, and the coefficients of least "
            "squares are differences. Leave it out. If y is a logarithm, take numpy.exp of them."
        )
    pd = import_extra("pandas", "coef_table")

    coef = estimates["coef"]
    se = estimates["se"]
    residual_df = estimates["residual_df"]
    distribution = stats.norm() if np.isinf(residual_df) else stats.t(residual_df)
    # A robust error is 0 if the rows that decide a coefficient have no residual.
    with np.errstate(divide="ignore", invalid="ignore"):
        t_value = np.where(coef == 0, 0, coef / se)
    half_width = distribution.isf((1 - confidence_level) / 2) * se
    columns = {
        "coef": coef,
        "se": se,
        "t_value": t_value,
        "p_value": 2 * distribution.sf(np.abs(t_value)),
        "ci_lower": coef - half_width,
        "ci_upper": coef + half_width,
    }
    if exponentiate:
        with np.errstate(over="ignore"):
            columns |= {name: np.exp(columns[name]) for name in ["coef", "ci_lower", "ci_upper"]}
    return pd.DataFrame(columns, index=estimates["names"])


class WaldTest(NamedTuple):
    """The joint χ² test that some coefficients are 0."""

    statistic: float
    df: int
    p_value: float


def wald_test(estimates: Mapping[str, Any] | None, terms: Any) -> WaldTest:
    """Test the coefficients with these names."""
    estimates = _checked(estimates, "wald_test")
    if "matrix" not in estimates:
        raise ValueError(
            "wald_test needs covariance_matrix_, which version 0.3.0 did not keep. Fit again."
        )
    names = estimates["names"]
    listed = list(terms) if isinstance(terms, Iterable) and not isinstance(terms, str) else [terms]
    if not listed:
        refuse("terms", terms, "one or more names from coef_table")
    for term in listed:
        check_option("terms", str(term), names)
    index = sorted({names.index(str(term)) for term in listed})
    block = Information(estimates["matrix"][np.ix_(index, index)])
    if len(block.dependent_columns()):
        raise ValueError(
            f"The covariance of terms={preview(listed)} is singular, as it is with no more "
            "clusters than terms. Test fewer terms."
        )
    coef = estimates["coef"][index]
    statistic = float(coef @ block.inverse @ coef)
    return WaldTest(statistic, len(index), float(stats.chi2.sf(statistic, len(index))))
