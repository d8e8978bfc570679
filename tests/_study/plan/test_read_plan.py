"""A plan is read as it is written, and a mistake names its key."""

import copy
import json
import re
import subprocess
import sys
import tomllib

import pytest
from helpers import ROOT
from hypothesis import given, settings
from hypothesis import strategies as st

from sklearn_decentral._base.labels import folded, tidy
from sklearn_decentral._study.plan import (
    Analysis,
    Factor,
    Variable,
    limits,
    parse_plan,
    read_plan,
    term_columns,
)

PAGE = (ROOT / "docs" / "plan.md").read_text("utf-8")
EXAMPLE = re.search(r"```toml\n(.*?)```", PAGE, re.S)[1]
LOGISTIC = 'kind = "logistic"; formula = "died ~ age"; '
CURVE = 'kind = "kaplan-meier"; time = "days"; event = "died"; '


def mistake(text):
    with pytest.raises(ValueError, match=r"^p\.toml: ") as caught:
        parse_plan(text, "p.toml")
    return str(caught.value)


def test_a_plan_becomes_records(plan_text):
    model = 'kind = "cox"; formula = "died ~ arm + log(age)"; time = "days"; strata = "site"; '
    model += 'clusters = "ward"; include = { arm = ["high", "low"], died = [1.0, 0] }'
    plan = parse_plan(plan_text(model, 'version = 1\ntitle = "Falls"\ninclude = {age = [18, 99]}'))
    assert (plan.title, plan.include) == ("Falls", {"age": (18, 99)})
    levels = {"placebo": ("P",), "low": ("L",), "high": ("H", "X")}
    assert plan.columns["arm"] == Variable(
        name="arm", source="treatment", title="arm", levels=levels
    )
    (analysis,) = plan.analyses
    assert analysis.formula.terms == ((Factor("arm"),), (Factor("age", "log"),))
    assert analysis == Analysis(
        name="a",
        kind="cox",
        include={"arm": ("low", "high"), "died": ("0", "1")},
        formula=analysis.formula,
        covariance="cluster",
        by_site=True,
        clusters="ward",
        time="days",
    )
    assert parse_plan(plan_text()).analyses[0].covariance == "model"


def test_breaks_take_the_source_and_the_gaps_of_a_later_column(plan_text):
    plan = parse_plan(
        plan_text(
            band='from = "SBP", breaks = [140], levels = ["normal", "high"]',
            sbp='from = "Pressure", range = [50, 300], missing = [999]',
        )
    )
    assert (plan.columns["band"].source, plan.columns["band"].missing) == ("pressure", ("999",))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_every_way_to_save_a_plan_gives_one_text(plan_text, tmp_path, encoding, end):
    text = plan_text(top='title = "Stürze"')
    (tmp_path / "p.toml").write_bytes(text.replace("\n", end).encode(encoding))
    assert read_plan(tmp_path / "p.toml").text == text
    assert parse_plan("\ufeff" + text.replace("\n", end)).text == text


def test_a_mistake_names_the_file(tmp_path):
    with pytest.raises(ValueError, match=r"Cannot read .*p\.toml"):
        read_plan(tmp_path / "p.toml")
    (tmp_path / "p.toml").touch()
    with pytest.raises(ValueError, match=r"p\.toml: columns is missing"):
        read_plan(tmp_path / "p.toml")


@pytest.mark.parametrize(
    ("top", "words"),
    [
        ('titel = "x"', "titel is an unknown key. Did you mean 'title'?"),
        ("title = 3", "title cannot be 3"),
        (r'title = "\u001b[2J"', "title has the control character"),
        (r'title = "a\u202eb"', "title has the control character"),
        ("title = “x”", "not curly"),
        (
            "version = 2\nweights = 1",
            "version is 2, and this release reads plans up to version 1. Up",
        ),
        ("\xa0version = 1", "not no-break ones"),
        ("version = true", "version cannot be true"),
        ("version = 0", "version cannot be 0"),
        ("version = 0x" + "f" * 5000, "version cannot be"),
        ("version = " + "9" * 5000, "not valid TOML"),
        ("include = [1]", "include cannot be [1]"),
        ("include = { Age = [1, 2] }", "include.Age names 'Age', which is not in [columns]. Did"),
        ('include = { treatment = ["P"] }', "Did you mean 'arm'?"),
        ('include = { arm = ["P"] }', "not a level of 'arm'. Did you mean 'placebo'?"),
        ("include = { arm = [] }", "include.arm cannot be []"),
        ("include = { age = [18, inf] }", "include.age cannot be inf"),
        ("include = { age = [200, 300] }", "include.age leaves no row"),
        ("include = { age = [50, 50] }", "leave it only the value 50"),
        ("include = { died = [1] }", "leaves it one value"),
        ("include = { ward = [1] }", "include.ward names the label"),
    ],
)
def test_mistakes_at_the_top(plan_text, top, words):
    assert words in mistake(plan_text(top=top))


@pytest.mark.parametrize("line", ['title = "x"', "include = { age = [1, 2] }"])
def test_a_key_that_belongs_at_the_top(plan_text, line):
    assert "move it to the top" in mistake(plan_text().replace("[columns]", f"[columns]\n{line}"))
    assert "title" in parse_plan(plan_text(title='levels = ["Dr", "Ms"]')).columns


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("rnage = [0, 1]", "x.rnage is an unknown key. Did you mean 'range'?"),
        ("", "x has no kind"),
        ("label = false", "x has no kind"),
        ('label = "true"', "x.label cannot be 'true'"),
        ("range = [0, 1], levels = [0, 1]", "x has both range and levels"),
        ("range = [1, 0]", "x.range cannot be [1, 0]"),
        ("range = [0, 1, 2]", "x.range cannot be [0, 1, 2]"),
        ("range = [0, nan]", "x.range cannot be nan"),
        ('range = ["0", 1]', "x.range cannot be '0'"),
        ("range = [false, true]", "x.range cannot be false"),
        (f"range = [0, 1{'0' * 400}]", "Give a finite number"),
        ('range = [0, 1], missing = "9"', "x.missing cannot be '9'"),
        ("range = [0, 1], missing = [nan]", "x.missing cannot be nan"),
        ('range = [0, 1], from = ""', "x.from cannot be ''"),
        ("levels = []", "x.levels cannot be []"),
        ("levels = {}", "x.levels cannot be {}"),
        ('levels = ["a", ""]', "x.levels cannot be ''"),
        ('levels = ["a", "a "]', "x.levels has 'a' twice"),
        ('levels = ["a", "A"]', "x.levels has both 'a' and 'A'"),
        ('levels = ["1", "1.0"]', "x.levels has both '1' and '1.0'"),
        ("levels = { a = [] }", "x.levels.a cannot be []"),
        ('levels = { a = [1], b = ["01"] }', "x.levels gives '01' to both 'a' and 'b'"),
        ('levels = [1, 9], missing = ["9.0"]', "x.levels has '9', which missing has too"),
        ("breaks = [1]", "x.levels is missing"),
        ('breaks = [1], levels = ["a"]', "Give a list of 2 names"),
        ('breaks = [2, 2], levels = ["a", "b", "c"]', "x.breaks cannot be [2, 2]"),
        ('breaks = [1], levels = ["a", "b"], range = [0, 2]', "x has both breaks and range"),
        (
            'breaks = [0], levels = ["a", "b"], from = "age"',
            "Give breaks inside the range of 'age'",
        ),
        ('breaks = [1], levels = ["a", "b"], from = "band"', "x.from names 'band', which is not a"),
    ],
)
def test_mistakes_in_a_column(plan_text, keys, words):
    message = mistake(plan_text(x=keys))
    assert message.startswith("p.toml: columns.x") and words in message


def test_columns_that_differ_in_case(plan_text):
    assert "columns.AGE differs from 'age' only" in mistake(plan_text(AGE="range = [0, 1]"))


@pytest.mark.parametrize(
    ("analysis", "words"),
    [
        ("", "kind is missing"),
        ('kind = "Kaplan_Meier"', "Did you mean 'kaplan-meier'?"),
        ('kind = "linear"', "formula is missing"),
        (LOGISTIC + 'cluster = "ward"', "cluster is an unknown key. Did you mean 'clusters'?"),
        (LOGISTIC + 'exposure = "days"', "exposure is not for the kind 'logistic'"),
        (LOGISTIC + 'covariance = "cluster"', "clusters is missing"),
        (LOGISTIC + 'covariance = "robust"; clusters = "ward"', "covariance cannot be 'robust'"),
        (LOGISTIC + 'covariance = "robsut"', "Did you mean 'robust'?"),
        (LOGISTIC + 'clusters = "wards"', "clusters names 'wards', which is not in [columns]. Did"),
        (LOGISTIC + 'clusters = "site"', 'Only strata = "site" means the sites'),
        (LOGISTIC + 'strata = "dose"', "strata names the number 'dose'"),
        (LOGISTIC + 'strata = "died"', "strata uses 'died', which is also the outcome"),
        ('kind = "logistic"; formula = "died ~ sex"; strata = "sex"', "which strata absorbs"),
        (
            'kind = "logistic"; formula = "died ~ sex"; include = {sex = ["F"]}',
            "only the level 'F'",
        ),
        ('kind = "logistic"; formula = "arm ~ age"', "the outcome 'arm', with 3 level(s)"),
        ('kind = "logistic"; formula = "big ~ age"', "a number in [2, 9]"),
        ('kind = "linear"; formula = "ward ~ age"', "formula names the label 'ward'"),
        ('kind = "linear"; formula = "age ~ log(age)"', "'age', which is also the outcome"),
        ('kind = "linear"; formula = "age ~ band"', "the same column of the file as the outcome"),
        ('kind = "poisson"; formula = "falls ~ age"; exposure = "sex"', "exposure names 'sex'"),
        ('kind = "cox"; formula = "died ~ age"', "time is missing"),
        ('kind = "cox"; formula = "died ~ days"; time = "days"', "which is also the time"),
        (CURVE, "times is missing"),
        (CURVE + "times = [-1, 2]", "times cannot be [-1, 2]"),
        (CURVE + "times = [2, 1]", "times cannot be [2, 1]"),
        (CURVE + 'times = [1]; by = "ward"', "by names the label 'ward'"),
        (CURVE + 'times = [1]; by = "age"', "by names the number 'age'"),
        (CURVE + "times = [1]; include = { died = [0] }", "event has the outcome 'died', but"),
        ('kind = "describe"; columns = "age"', "columns cannot be 'age'"),
        ('kind = "describe"; columns = ["ward"]', "columns names the label 'ward'"),
        ('kind = "describe"; columns = ["age", "age"]', "columns has 'age' twice"),
        ('kind = "describe"; columns = ["sex"]; by = "sex"', "which by names too"),
    ],
)
def test_mistakes_in_an_analysis(plan_text, analysis, words):
    message = mistake(plan_text(analysis, big="range = [2, 9]"))
    assert message.startswith('p.toml: analysis "a".') and words in message


def test_two_includes_that_share_nothing(plan_text):
    top = 'include = { sex = ["F"], dose = [0, 5] }'
    assert "sex leaves no level" in mistake(plan_text(LOGISTIC + 'include = {sex = ["M"]}', top))
    assert "dose leaves no row" in mistake(plan_text(LOGISTIC + "include = {dose = [6, 9]}", top))


def test_a_column_named_site(plan_text):
    assert "may mean the sites" in mistake(
        plan_text(LOGISTIC + 'strata = "site"', Site="label = true")
    )
    plan = parse_plan(plan_text(LOGISTIC + 'clusters = "site"', site="label = true"))
    assert plan.analyses[0].clusters == "site"


@pytest.mark.parametrize(
    "name",
    ["", "../x", "a/b", "a\\b", "c:x", ".x", "x.", "-x", "a?", "NUL", "con.x", "COM¹", "é" * 31],
)
def test_a_name_must_be_that_of_a_file(plan_text, name):
    assert "analysis 1.name cannot be" in mistake(plan_text().replace('"a"', json.dumps(name)))


@pytest.mark.parametrize(
    ("first", "second"), [("a", "A"), ("é", "e\u0301"), ("σ", "ς"), ("ı", "I")]
)
def test_two_names_must_be_two_files(plan_text, first, second):
    text = plan_text().replace('"a"', f'"{first}"') + f'[[analysis]]\nname = "{second}"'
    assert "analysis 2.name is" in mistake(text)


def test_the_tables_of_analyses(plan_text):
    assert "double brackets" in mistake(plan_text().replace("[[analysis]]", "[analysis]"))
    assert "analysis 1.nmae is an unknown key" in mistake(plan_text().replace("name =", "nmae ="))


def test_limits(plan_text):
    many = list(range(1001))
    wide = dict.fromkeys("vwxyz", f"levels = {many[:1000]}")
    for text, words in [
        ("#" * (2**18 + 1), "limit of 256 KiB"),
        ("#" + "é" * 2**17, "limit of 256 KiB"),
        ("# \ud800", "not valid Unicode"),
        ("a" + ".a" * 100_000 + " = 1", "nested"),
        ("a = " + "[" * 100_000, "nested"),
        (plan_text(**{f"x{i}": "label = true" for i in range(500)}), "limit is 500"),
        (plan_text() + "[[analysis]]\n" * 100, "limit is 100"),
        (plan_text(x=f"levels = {many}"), "limit is 1,000"),
        (plan_text(CURVE + f"times = {many}"), "limit is 1,000"),
        (plan_text('kind = "linear"; formula = "age ~ v*w*x*y*z"', **wide), "limit is 500"),
        (plan_text('kind = "linear"; formula = "age ~ v*w*x*y*z*sex"', **wide), "of 5 factors"),
        (plan_text(f'kind = "linear"; formula = "age ~ {"sex+" * 2000}sex"'), "limit is 5,000"),
    ]:
        assert words in mistake(text)


def test_the_page_is_true():
    plan = parse_plan(EXAMPLE)
    names = [
        name for each in plan.analyses for c in term_columns(plan, each).values() for name in c
    ]
    shown = re.findall(
        r"`([^`]+)`",
        " ".join(re.findall(r"^\| `[^|]+\| (`.*)", PAGE.split("## The names of terms")[1], re.M)),
    )
    assert len(shown) > 5 and set(shown) <= set(names)
    table = PAGE.split("## Limits")[1]
    for name, value in vars(limits).items():
        if name.startswith(("MOST", "LONGEST")) and name != "MOST_BYTES":
            assert re.search(rf" {value:,}\b", table), name


def test_a_name_is_matched_whatever_its_case_width_and_spacing():
    assert tidy(" A\u00a0 e\u0301 ") == "A \u00e9"
    assert folded(" \uff33\u00a0E\u0301 ") == "s \u00e9"


@pytest.mark.slow
def test_a_plan_needs_no_pandas():
    code = f"""
import sys
class NoPandas:
    def find_spec(self, name, *_):
        if name == "pandas":
            raise ModuleNotFoundError(name)
sys.meta_path.insert(0, NoPandas())
from sklearn_decentral._study.plan import parse_plan
parse_plan({EXAMPLE!r})
"""
    subprocess.run([sys.executable, "-c", code], check=True, cwd=ROOT)


def as_toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{as_toml(k)} = {as_toml(v)}" for k, v in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(as_toml, value)) + "]"
    return json.dumps(value, ensure_ascii=False) if isinstance(value, str | bool) else str(value)


def places(value):
    """Yield each table or list with each of its keys."""
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield value, key
            yield from places(value[key])


TREE = tomllib.loads(EXAMPLE)
WORDS = st.sampled_from(sorted(set(re.findall(r"[\w-]+", EXAMPLE)))) | st.text(max_size=4)
PARTS = st.sampled_from([*TREE["columns"], *"~+*:(),", "log(", "spline(age,", "50", "1e999", "-"])
FORMULAS = st.lists(PARTS, max_size=8).map(lambda parts: "fell ~ " + " ".join(parts))
VALUES = st.recursive(
    WORDS | FORMULAS | st.integers() | st.floats() | st.booleans() | st.dates(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(WORDS, inner, max_size=3),
    max_leaves=4,
) | st.sampled_from([parent[key] for parent, key in places(TREE)]).map(copy.deepcopy)


def raises_nothing_else(data):
    tree = copy.deepcopy(TREE)
    for _ in range(data.draw(st.integers(1, 2))):
        found = list(places(tree))
        parent, key = found[data.draw(st.integers(0, len(found) - 1))]
        change = data.draw(st.sampled_from(["replace", "remove", "add"]))
        if change == "remove":
            del parent[key]
        else:
            is_new = change == "add" and isinstance(parent, dict)
            value = FORMULAS if key == "formula" else VALUES
            parent[data.draw(WORDS) if is_new else key] = data.draw(value)
    try:
        parse_plan("\n".join(f"{as_toml(key)} = {as_toml(value)}" for key, value in tree.items()))
    except ValueError as error:
        # One of Python's own would name no key.
        assert re.match(
            r"the plan: (it is|analysis|columns|include|title|version|.* an unknown key)",
            str(error),
        )


@pytest.mark.parametrize("n_examples", [150, pytest.param(5000, marks=pytest.mark.slow)])
def test_a_changed_plan_raises_only_its_own_errors(n_examples):
    options = settings(max_examples=n_examples, deadline=None, derandomize=True, database=None)
    options(given(st.data())(lambda data: raises_nothing_else(data)))()
