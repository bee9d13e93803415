import base64
import html
import re
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxassess as ja
from jaxassess.data.stock import Series
from jaxassess.engine import Lognormal, Multinomial, Normal, Observations, Parameter, Prediction, Problem, Quantity
from jaxassess.report.document import safe_names
from jaxassess.report.page import write_report
from jaxassess.report.results import Results
from jaxassess.report.wording import number

YEARS = np.arange(2001, 2006)
SHAPE = np.array([1.0, 5.0, 4.0, 3.0, 2.0])
HOSTILE = ["<script>alert(1)</script>", "$x_$", "../x", "long " * 80, "マイワシ", "сельдь", '" onload="x', "a\x00\nb"]


def never():
    raise AssertionError("A report must not need the problem.")


@pytest.fixture(scope="module")
def fit():
    """SSB is a level times SHAPE. The log residuals sum to zero at a level of 100."""
    index = 100 * SHAPE * np.exp([0.1, -0.1, 0.2, -0.2, 0.0])
    problem = Problem(
        model=lambda p, _: Prediction({"index": p["level"] * SHAPE}, derived={"ssb": p["level"] * SHAPE}),
        parameters={"level": Parameter(50.0, log=True)},
        terms={"index": Lognormal()},
        observations={"index": Observations(index, sd=0.1, year=YEARS, series="Spring", unit="kg per tow")},
        quantities={"ssb": Quantity("Spawners", unit="tonnes", year=YEARS, positive=True)},
    )
    return replace(ja.fit(problem), _pose=never)


def bootstrap_of(fit, levels, converged):
    status = pd.DataFrame({"replicate": np.arange(len(levels)) + 1, "converged": converged, "at_bound": False})
    draws = {"level": levels, "ssb": levels[:, None] * SHAPE}
    return ja.Bootstrap(
        fit=fit, seed=4711, method="pooled", inflate=False, status=status, draws=draws, thresholds={"ssb": 199.0}
    )


def retrospective_of(fit):
    """Peels 1 and 2 lie 40% and 60% above the fit, so rho is 0.5. Peel 3 did not converge; peel 4 has no values."""
    rows = [
        (peel, year, "ssb", 100 * value * factor, peel < 3)
        for peel, factor in enumerate([1.0, 1.4, 1.6, 9.0])
        for year, value in zip(YEARS[: 5 - peel], SHAPE, strict=False)
    ]
    status = [(peel, 2005 - peel, peel < 3, 1.0, "Too few years." if peel == 4 else "") for peel in range(5)]
    return ja.Retrospective(
        fit=fit,
        timeseries=pd.DataFrame(rows, columns=["peel", "year", "quantity", "estimate", "usable"]),
        status=pd.DataFrame(status, columns=["peel", "last_year", "converged", "objective", "message"]),
    )


class Report:
    def __init__(self, folder, fit, **analyses):
        write_report(Results(fit=fit, **analyses), folder)
        self.html = (folder / "report.html").read_text(encoding="utf-8")
        self.text = " ".join(html.unescape(re.sub(r"<[^>]*>", " ", self.html.partition("<body>")[2])).split())
        self.files = {path.name: path.read_bytes() for path in folder.glob("figures/*")}

    def drawn(self, prefix):
        roots = [ElementTree.fromstring(svg) for name, svg in self.files.items() if name.startswith(prefix)]
        return [node.text for root in roots for node in root.iter("{http://www.w3.org/2000/svg}text")]


@pytest.fixture(scope="module")
def full(fit, tmp_path_factory):
    levels = np.append(np.linspace(90, 130, 41), [np.nan, 1e9])
    bootstrap = bootstrap_of(fit, levels, np.arange(43) < 41)
    return Report(tmp_path_factory.mktemp("full"), fit, bootstrap=bootstrap, retrospective=retrospective_of(fit))


def test_the_last_year_is_set_against_its_history(full):
    assert "Spawners, 2005 200 tonnes" in full.text
    assert "Rank in 5 years 2nd lowest Median, 2001–2005 300 Relative to the median 67%" in full.text
    assert "no reference points are implied" in full.text
    assert "Simulated" not in full.text
    assert "The fit did not converge" not in full.text


def test_intervals_are_percentiles_of_the_converged_replicates(full):
    assert "95% interval 182 to 258" in full.text  # twice the second and the second last level
    assert "percentile intervals of 41 converged" in full.text
    assert "2 of 43 replicates failed" in full.text
    assert re.search(r"Spawners, 2005 \(tonnes\) 200.0 220.0 \S+ \+10.0%", full.text)
    assert "Bootstrap seed 4711" in full.text


@pytest.mark.parametrize("failed_bootstrap", [False, True])
def test_without_replicates_intervals_are_by_the_delta_method(fit, tmp_path, failed_bootstrap):
    bootstrap = bootstrap_of(fit, np.full(3, np.nan), False) if failed_bootstrap else None
    text = Report(tmp_path, fit, bootstrap=bootstrap).text
    factor = np.exp(1.96 * 0.1 / np.sqrt(5))
    assert f"95% interval {200 / factor:.0f} to {200 * factor:.0f}" in text
    assert "Intervals are 95%, by the delta method" in text
    assert ("3 of 3 replicates failed" in text) == failed_bootstrap


def test_rho_adjusts_the_estimate_and_failed_peels_are_shown(full):
    assert "Mohn's rho +0.500 Rho-adjusted 133 (outside the interval)" in full.text
    assert "1 2004 yes +0.400 2 2003 yes +0.600 3 2002 NO – 4 2001 NO –" in full.text
    assert re.search(r"Peel 4 \(to 2001\) failed[^.]*\. Too few years", full.text)
    assert [text for text in full.drawn("retrospective") if text.startswith("To ")] == ["To 2004", "To 2003"]


def test_the_chance_of_passing_a_threshold_is_shown(full):
    assert "Spawners, 2005 (tonnes) 199 24.4% 75.6%" in full.text  # 10 and 31 of 41


def test_warnings_come_before_passed_checks(full):
    verdicts = re.findall(r"<strong>(\w+)", re.search(r'id="checks".*?</section>', full.html, re.DOTALL)[0])
    assert verdicts[:3] == ["Warning", "Warning", "Passed"]
    assert "Warning" not in verdicts[2:]


def test_the_page_holds_its_figures_and_refers_to_nothing_outside(full):
    embedded = re.findall(r'src="data:image/svg\+xml;base64,([^"]*)"', full.html)
    assert len(embedded) == 5
    assert sorted(map(base64.b64decode, embedded)) == sorted(full.files.values())
    assert not re.search(r'(src|href)="(?!data:|#)|url\(|<script', full.html)


def test_axes_carry_units(full):
    for figure in ("timeseries", "bootstrap", "retrospective"):
        assert "tonnes" in full.drawn(figure)
    assert "kg per tow, log scale" in full.drawn("fit")


def test_banners_come_before_any_number(fit, tmp_path):
    stock = ja.Stock(name="Flatfish", catch=Series(YEARS, SHAPE), simulated=True)
    head = Report(tmp_path, replace(fit, converged=False, stock=stock)).text.partition("State of the stock")[0]
    assert "The fit did not converge" in head
    assert "Simulated data" in head


def test_derived_settings_are_marked(fit, tmp_path):
    settings = {"settings": {"f_ages": [4, 5], "oldest_age": 6}}
    text = Report(tmp_path, replace(fit, settings=settings, derived_settings=("oldest_age",))).text
    assert "settings.f_ages [4, 5] settings.oldest_age 6 derived" in text


def test_a_fit_without_observations_or_standard_errors_says_so(fit, tmp_path):
    bare = replace(
        fit,
        residuals=fit.residuals[:0],
        parameters=fit.parameters[:0],
        timeseries=fit.timeseries.assign(se=np.nan, lower=np.nan, upper=np.nan),
    )
    report = Report(tmp_path, bare)
    assert "No observations enter" in report.text
    assert "95% interval not available" in report.text
    assert not re.search(r"\bnan\b", report.text)
    assert list(report.files) == ["timeseries-ssb.svg"]


def test_a_model_with_no_labels_is_reported(tmp_path):
    def model(p, _):
        predicted = {"y": (p["a"] + p["b"]) * SHAPE, "bins": p["share"] * np.eye(2) + 1}
        return Prediction(predicted, derived={"sum": p["a"] + p["b"]})

    problem = Problem(
        model=model,
        parameters={"a": Parameter(1.0), "b": Parameter(1.0), "share": Parameter(1.0, log=True)},
        terms={"y": Normal(), "bins": Multinomial()},
        observations={"y": 3 * SHAPE, "bins": Observations([[3.0, 1.0], [1.0, 3.0]], sample_size=4)},
    )
    fit = ja.fit(problem)
    status = pd.DataFrame({"replicate": [1, 2, 3], "converged": True, "at_bound": False})
    draws = {"sum": np.array([2.0, 3.0, 7.0])}
    bootstrap = ja.Bootstrap(
        fit=fit, seed=1, method="series", inflate=True, status=status, draws=draws, thresholds={"sum": 2.5}
    )
    report = Report(tmp_path, fit, bootstrap=bootstrap)
    assert "no time series" in report.text
    assert "– – 1 not estimable" in report.text
    assert "sum 2.5 33.3% 66.7%" in report.text
    assert "sum 3.000 4.000 2.65 +33.3%" in report.text
    assert set(report.files) == {"fit-y.svg", "residuals-y.svg", "residuals-bins.svg", "bootstrap.svg"}


def test_every_one_of_many_series_is_drawn_with_ages_in_order(fit, tmp_path):
    rows = pd.concat([fit.residuals.assign(age=str(age)) for age in range(47, 0, -1)])
    report = Report(tmp_path, replace(fit, residuals=rows))
    expected = [f"Spring, age {age}" for age in range(1, 48)]
    for figure in ("fit", "residuals"):
        assert sorted(text for text in report.drawn(figure) if "Spring" in text) == sorted(expected)
    assert re.findall(r"Spring, age \d+", report.text) == expected


def test_hostile_names_stay_text_and_inside_the_folder(fit, tmp_path):
    hostile = replace(
        fit,
        name=HOSTILE[0],
        notes=tuple(HOSTILE),
        residuals=pd.concat([fit.residuals.assign(term="../../t", series=name) for name in HOSTILE]),
        timeseries=pd.concat([fit.timeseries.assign(quantity=name) for name in HOSTILE]),
    )
    report = Report(tmp_path / "out", hostile)
    assert "<script" not in report.html
    assert '" onload' not in report.html
    assert HOSTILE[0] in report.text
    assert {"$x_$", "../x", "マイワシ"} <= set(report.drawn(""))
    assert len(report.files) == len(HOSTILE) + 2
    assert {path.name for path in tmp_path.rglob("*")} == {"out", "figures", "report.html", *report.files}


@given(st.lists(st.text() | st.sampled_from(["a", "A", "a-2", "NUL", "x" * 300])))
def test_file_names_are_safe_and_distinct(names):
    found = safe_names(names)
    assert len(set(found)) == len(names)
    assert all(re.fullmatch(r"[a-z0-9][a-z0-9-]{0,70}", name) and name != "nul" for name in found)


@given(st.floats(-1e300, 1e300))
def test_numbers_keep_four_significant_figures(value):
    assert float(number(value).replace(",", "")) == pytest.approx(value, rel=5.001e-4, abs=0)
