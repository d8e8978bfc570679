"""The manual's samples run, and print what it shows. The MPI ones are in test_mpi.py."""

import doctest
import re
import runpy
import types

import matplotlib.pyplot as plt
import pandas as pd
import pytest
from helpers import ROOT, samples, small
from real_sites.network import Network

import sklearn_decentral
from sklearn_decentral.solvers import BY_NAME

# A text block that directly follows a Python block is its output.
SAMPLE = re.compile(r"^```python\n(.*?)^```\n(?:\n```text\n(.*?)^```)?", re.M | re.S)
# Rounding moves the digits of a gap, so such a number need only be about right.
GAP = re.compile(r"\d(?:\.\d+)?e-\d\d")

PAGES = [p.relative_to(ROOT).as_posix() for p in [ROOT / "README.md", *ROOT.glob("docs/*.md")]]
# Its samples need several processes, as do those with a Site. They have tests of their own.
NOT_IN_ONE_PROCESS = {"docs/mpi.md"}


def is_shown(printed, shown):
    """Return whether the manual shows this output. In `shown`, "..." stands for any text."""
    for actual, expected in zip(GAP.findall(printed), GAP.findall(shown)):
        are_rounding = max(float(actual), float(expected)) < 1e-12
        if not (are_rounding or 1 / 5 <= float(actual) / float(expected) <= 5):
            return False
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    checker = doctest.OutputChecker()
    return checker.check_output(GAP.sub("gap", shown), GAP.sub("gap", printed), flags)


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    plt.close("all")


def has_a_sample_to_run(page):
    return page not in NOT_IN_ONE_PROCESS and any("Site(" not in code for code in samples(page))


@pytest.mark.parametrize("page", sorted(filter(has_a_sample_to_run, PAGES)))
def test_the_samples_of_a_page_print_what_it_shows(page, capsys):
    names = {"__name__": "__main__"}
    for code, shown in SAMPLE.findall((ROOT / page).read_text("utf-8")):
        if "Site(" in code:
            continue
        exec(code, names)
        printed = capsys.readouterr().out
        assert is_shown(printed, shown), f"{code}\nprints\n\n{printed}"
    if "model" in names:
        assert names["model"].converged_


@pytest.mark.slow
def test_the_readme_shows_what_the_quickstart_prints(capsys):
    readme = (ROOT / "README.md").read_text("utf-8")
    (shown,) = re.findall(r"quickstart\.py\n```\n\n```text\n(.*?)^```", readme, re.M | re.S)
    runpy.run_path(str(ROOT / "examples" / "quickstart.py"), run_name="__main__")
    printed = capsys.readouterr().out
    assert is_shown(printed, shown), printed


@pytest.mark.slow
def test_the_readme_shows_what_three_real_sites_print(tmp_path):
    pytest.importorskip("zenoh")
    code, shown = SAMPLE.findall((ROOT / "README.md").read_text("utf-8"))[-1]
    (tmp_path / "study.py").write_text(code)
    X, y = small()
    table = pd.DataFrame(X).assign(disease=y)
    names = ["cleveland", "hungary", "zurich"]
    with Network(tmp_path, {name: {} for name in names}) as network:
        for position, name in enumerate(names):
            table[position::3].to_csv(f"{name}.csv", index=False)
            network._start(name, ["study", name], environment={})
        for name in names:
            network.wait_for(name, shown)


def test_the_api_reference_has_every_public_name():
    page = (ROOT / "docs" / "api.rst").read_text("utf-8")
    # Solver is listed with the other solvers.
    for name in set(sklearn_decentral.__all__) - {"Solver"}:
        is_module = isinstance(getattr(sklearn_decentral, name), types.ModuleType)
        directive = "automodule" if is_module else "auto(class|function|exception)"
        assert re.search(rf"{directive}:: sklearn_decentral\.{name}$", page, re.M), name


@pytest.mark.parametrize("name", BY_NAME)
def test_a_solver_names_its_sources_and_the_list_has_them(name):
    page = (ROOT / "docs" / "references.md").read_text("utf-8")
    _, section = BY_NAME[name].__doc__.split("References\n")
    titles = re.findall(r'"([^"]+)"', " ".join(section.split()))
    assert f'`"{name}"`' in page
    assert titles
    assert [title for title in titles if title not in page] == []


@pytest.mark.parametrize("page", PAGES)
def test_every_table_has_one_header(page):
    tables = re.findall(r"^(?:\|.*\n)+", (ROOT / page).read_text(), re.M)
    assert [table for table in tables if "---" not in table.splitlines()[1]] == []


def test_the_citation_has_the_version():
    assert f"\nversion: {sklearn_decentral.__version__}\n" in (ROOT / "CITATION.cff").read_text()


@pytest.mark.parametrize(
    ("printed", "shown"),
    [("104 rounds\n", "105 rounds\n"), ("gap 1e-07\n", "gap 1e-08\n"), ("0.958\n", "")],
)
def test_a_wrong_or_missing_output_is_noticed(printed, shown):
    assert not is_shown(printed, shown)
