"""A checked plan, as plain data. Every name of a column is a key of `Plan.columns`."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field

# For a number a closed range, and for text the levels to take.
Include = Mapping[str, tuple[float, float] | tuple[str, ...]]

MODELS = ("logistic", "linear", "poisson", "cox")


@dataclass(frozen=True, kw_only=True)
class Variable:
    """One column of the codebook: a number with a `range`, text with `levels`, or a label.

    Attributes
    ----------
    source : str
        The column of the file that it comes from, as `folded` spells it.
    levels : mapping or None
        Each level's spellings, with the reference first. With `breaks`, they have none.
    breaks : tuple of float
        Where the number in `source` is cut into the levels. A break belongs to the range above.
    """

    name: str
    source: str
    title: str
    unit: str | None = None
    missing: tuple[str, ...] = ()
    range: tuple[float, float] | None = None
    levels: Mapping[str, tuple[str, ...]] | None = None
    breaks: tuple[float, ...] = ()
    is_label: bool = False

    @property
    def is_number(self) -> bool:
        """Whether an analysis sees it as a number."""
        return self.range is not None

    @property
    def reads_numbers(self) -> bool:
        """Whether the file must hold numbers for it."""
        return self.is_number or bool(self.breaks)


@dataclass(frozen=True)
class Factor:
    """A column in a formula. `function` is None, "log", "sqrt" or "spline"."""

    column: str
    function: str | None = None
    knots: tuple[float, ...] = ()

    @property
    def name(self) -> str:
        """What a table calls it."""
        return self.column if self.function is None else f"{self.function}({self.column})"


@dataclass(frozen=True, kw_only=True)
class Formula:
    """``outcome ~ terms``. A term is the product of its factors."""

    text: str
    outcome: str
    terms: tuple[tuple[Factor, ...], ...]


@dataclass(frozen=True, kw_only=True)
class Analysis:
    """One ``[[analysis]]``. A model has a `formula` and a `covariance`.

    `strata` is a column, or None with `by_site` for ``strata = "site"``.
    """

    name: str
    kind: str
    include: Include = field(default_factory=dict)
    formula: Formula | None = None
    covariance: str | None = None
    strata: str | None = None
    by_site: bool = False
    clusters: str | None = None
    exposure: str | None = None
    time: str | None = None
    event: str | None = None
    times: tuple[float, ...] = ()
    columns: tuple[str, ...] = ()
    by: str | None = None

    @property
    def is_model(self) -> bool:
        """Whether it fits coefficients."""
        return self.kind in MODELS


@dataclass(frozen=True, kw_only=True)
class Plan:
    """All that a study will do. `text` is the file's, with plain line ends."""

    text: str
    title: str
    include: Include
    columns: Mapping[str, Variable]
    analyses: tuple[Analysis, ...]

    @property
    def digest(self) -> str:
        """The SHA-256 of the text."""
        return hashlib.sha256(self.text.encode()).hexdigest()

    def levels(self, analysis: Analysis, column: str) -> list[str]:
        """Return the levels of a column of text that an analysis takes, the reference first."""
        levels = list(self.columns[column].levels or ())
        for include in self.include, analysis.include:
            kept = set(include.get(column, levels))
            levels = [level for level in levels if level in kept]
        return levels
