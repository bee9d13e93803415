from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import jaxassess as ja
from jaxassess.data import AgeTable, Fleet, Index, Series
from jaxassess.engine.surface import Surface
from jaxassess.models.pairing import pair
from tests.examples import gulkana
from tests.models.populations import Population
from tests.models.test_adapt import assert_recovers

EXACT = {"terms.spawner_recruit.weight": 0, "terms.f_gaps.weight": 1e-12}


@pytest.mark.parametrize("objective", ["cagem", "cagean"])
def test_noise_free_gulkana_data_give_back_the_printed_abundances(objective):
    fit = ja.fit(gulkana.simulate(noise=False), objective)
    np.testing.assert_allclose(fit.estimates["numbers"][:-1], gulkana.ABUNDANCE, rtol=0.005)


def test_cagem_is_the_papers_sum_with_its_18_parameters():
    stock = ja.read("gulkana_grayling")
    np.testing.assert_array_equal(stock.catch_at_age.values, gulkana.simulate().catch_at_age.values)
    fit = ja.fit(stock)
    n, f, selectivity = fit.estimates["numbers"][:-1], fit.estimates["f_at_age"], fit.estimates["selectivity_1"]
    catch = n * f / (f + 0.3) * (1 - np.exp(-f - 0.3))
    survey = np.log(stock.indices[0].values / (n @ selectivity))
    assert fit.objective == pytest.approx(
        np.sum((stock.catch_at_age.values - catch) ** 2 / catch) + 1300 * survey @ survey
    )
    assert (fit.parameters["status"] == "estimated").sum() == 18


def test_cagean_recovers_a_stock_with_zero_and_missing_catches_and_a_closed_year():
    p = Population(closed=5)
    catch = p.catch.copy()
    catch[2, -1], catch[11] = 0, np.nan
    effort = Series(p.years, 40 * p.f[:, -1])
    fit = ja.fit(p.stock(catch_at_age=p.table(catch), effort=effort), "cagean", settings=EXACT)
    assert_recovers(fit, p)
    assert fit.estimates["f"][5] == 0
    assert fit.estimates["effort_q"] == pytest.approx(1 / 40)
    assert any("age 8+ in 2005" in note for note in fit.notes)


def test_an_ageing_error_matrix_on_the_predictions_undoes_misread_ages():
    p = Population(plus_group=False)
    density = stats.norm.pdf(p.ages, p.ages[:, None], np.linspace(0.3, 0.8, 8)[:, None])
    read = density / density.sum(axis=1, keepdims=True)
    indices = [replace(p.index(a, a), values=(p.n @ read)[:, a - 1]) for a in range(1, 7)]
    settings = EXACT | {"ageing_error": {"sd_youngest": 0.3, "sd_oldest": 0.8}, "full_ages": 3}
    assert_recovers(ja.fit(p.stock(indices, catch_at_age=p.table(p.catch @ read)), "cagean", settings=settings), p)


def test_m_is_estimated_as_a_level_and_a_random_walk_from_an_absolute_survey():
    rising = np.exp(np.linspace(0.2, 0.6, 20))
    p = Population(m_factor=rising[:, None])
    settings = EXACT | {"natural_mortality": "random_walk", "terms.m_steps.weight": 1e-10}
    settings |= {"parameters.catchability": {"start": 0.01, "fixed": True}, "f_ages": [4, 5]}
    fit = ja.fit(p.stock(natural_mortality=p.table(p.m / rising[:, None])), "cagean", settings=settings)
    np.testing.assert_allclose(fit.estimates["m"], 0.2 * rising, rtol=1e-4)


def test_catches_alone_are_fitted_with_a_warning():
    fit = ja.fit(Population().stock([]), "cagean")
    assert "auxiliary_data" in [check.name for check in fit.checks if not check.passed]


class TwoFleets:
    """ASAP's equations in plain numpy, with every option that has no result of ASAP's own to compare with."""

    def __init__(self, curve="beverton_holt"):
        rng = np.random.default_rng(2)
        self.years, self.ages = years, ages = np.arange(2001, 2013), np.arange(1, 7)

        def rising(middle, width):
            return 1 / (1 + np.exp((middle - ages) / width))

        blocks = [rising(2, 0.5), rising(3, 0.4), rising(1.5, 0.5) * (1 - rising(4, 0.8))]
        blocks = [block / block.max() for block in blocks]
        selected = np.array([[blocks[int(year >= 2007)], blocks[2]] for year in years])
        self.steps, devs = rng.normal(0, 0.2, (11, 2)), rng.normal(0, 0.4, 12)
        self.devs, self.q_steps = devs - devs.mean(), rng.normal(0, 0.1, 11)
        self.hooked = (np.array([0.3, 0.1]) * np.exp(np.vstack([[0, 0], self.steps.cumsum(0)])))[..., None] * selected
        self.released = np.array([0.8, 0.4, 0.1, 0, 0, 0])
        kept, dead = self.hooked.copy(), self.hooked[:, 0] * self.released * 0.5
        kept[:, 0] *= 1 - self.released
        self.f = kept.sum(axis=1) + dead
        z = self.f + 0.2
        self.weight, self.maturity = 0.3 * ages, np.array([0, 0.3, 0.8, 1, 1, 1])
        eggs = self.weight * self.maturity * np.exp(-0.25 * z)
        unfished = np.exp(-0.2 * np.arange(6)) / np.array([1, 1, 1, 1, 1, 1 - np.exp(-0.2)])
        phi, h, s0 = unfished @ (self.weight * self.maturity) * np.exp(-0.05), 0.7, 4000
        recruits = {
            "beverton_holt": lambda s: 4 * h * s0 / phi * s / (s0 * (1 - h) + s * (5 * h - 1)),
            "ricker": lambda s: s / phi * (5 * h) ** (1.25 * (1 - s / s0)),
        }[curve]
        self.guess, n = np.array([900.0, 600, 400, 250, 150, 200]), np.zeros((12, 6))
        n[0, 1:] = self.guess[1:] * np.exp(0.1)
        for t in range(12):
            if t:
                alive = n[t - 1] * np.exp(-z[t - 1])
                n[t, 1:] = [*alive[:-2], alive[-2:].sum()]
            n[t, 0] = recruits(n[max(t - 1, 0)] @ eggs[max(t - 1, 0)]) * np.exp(self.devs[t])
        self.n, self.ssb, mean = n, (n * eggs).sum(axis=1), n * (1 - np.exp(-z)) / z
        self.catch, self.discards = mean[:, None] * kept, mean * dead
        self.seen = mean * selected[:, 1] * self.weight
        self.index = 0.01 * np.exp(np.append(0, self.q_steps.cumsum())) * self.seen.sum(axis=1)
        self.truth = {"first_f": [0.3, 0.1], "f_steps": self.steps, "recruitment_devs": self.devs, "initial_devs": 0.1}
        self.truth |= {"selectivity_1": [2, 0.5], "selectivity_2": [3, 0.4], "selectivity_3": [1.5, 0.5, 4, 0.8]}
        self.truth |= {
            "unfished": s0,
            "steepness": h,
            "catchability": 0.01,
            "catchability_steps": self.q_steps[:, None],
        }
        self.settings = {
            "recruitment": curve,
            "selectivity": ["logistic", "logistic", "double_logistic"],
            "blocks": [[[2001, 1], [2007, 2]], [[2001, 3]]],
            "index_selectivity": "fleet 2",
            "catchability_walk": True,
            "scale": "ssb",
            "initial_guess": self.guess,
            "f_ages": [3, 5],
        }

    def table(self, values):
        return AgeTable(self.years, self.ages, np.broadcast_to(values, (12, 6)))

    def stock(self):
        def landed(g):
            return {
                "catch_at_age": self.table(self.catch[:, g]),
                "catch": Series(self.years, self.catch[:, g] @ self.weight),
            }

        trawl = Fleet(
            name="Trawl",
            **landed(0),
            discards_at_age=self.table(self.discards),
            discards=Series(self.years, self.discards @ self.weight),
            released=self.table(self.released),
            release_mortality=0.5,
        )
        cpue = Index(
            survey="CPUE",
            years=self.years,
            values=self.index,
            kind="biomass",
            timing=(0, 1),
            composition=self.table(self.seen),
            composition_kind="biomass",
        )
        return ja.Stock(
            name="Two fleets",
            plus_group=True,
            fleets=(trawl, Fleet(name="Gillnet", **landed(1))),
            catch_at_age=self.table(self.catch.sum(axis=1) + self.discards),
            indices=(cpue,),
            stock_weight=self.table(self.weight),
            maturity=self.table(self.maturity),
            natural_mortality=self.table(0.2),
            f_before_spawning=self.table(0.25),
            m_before_spawning=self.table(0.25),
        )

    def at_truth(self, phase=None, **settings):
        problem = pair(self.stock(), "asap", self.settings | settings).problem
        return Surface(problem, phase).evaluation(problem.layout.pack(self.truth))


@pytest.mark.parametrize(("curve", "weighting"), [("beverton_holt", "numbers"), ("ricker", "biomass")])
def test_fleets_blocks_discards_and_curves_follow_the_plain_equations(curve, weighting):
    truth = TwoFleets(curve)
    at = truth.at_truth(f_weighting=weighting)
    np.testing.assert_allclose(at.prediction.derived["numbers"][:-1], truth.n, rtol=1e-10)
    np.testing.assert_allclose(at.prediction.derived["ssb"], truth.ssb, rtol=1e-10)
    weight = (truth.n * (truth.weight if weighting == "biomass" else 1))[:, 2:5]
    np.testing.assert_allclose(at.prediction.derived["f"], np.average(truth.f[:, 2:5], axis=1, weights=weight))
    for term in ("catch", "discards", "indices", "catch_composition", "discard_composition", "index_composition"):
        np.testing.assert_allclose(at.residuals[term], 0, atol=1e-8)


def test_asaps_penalties_are_as_it_defines_them():
    truth = TwoFleets()
    terms = truth.at_truth(
        1,
        largest_f=0.3,
        initial_target="guess",
        terms={
            "f_steps": {"sd": [0.2, 0.5], "element_weight": [1, 3]},
            "first_f": {"median": [0.2, 0.2], "sd": [0.5, 0.5], "element_weight": [2, 0], "constants": True},
            "initial_numbers": {"sd": 0.9, "weight": 2},
            "initial_level": {"weight": 2},
            "recruitment_level": {"use": True},
        },
    ).terms
    steps = np.log([0.2, 0.5]) + (truth.steps**2).sum(axis=0) / (2 * np.array([0.2, 0.5]) ** 2)
    initial = np.log(truth.guess).sum() + np.log(0.9) + np.sum(np.log(truth.n[0] / truth.guess) ** 2) / (2 * 0.81)
    assert terms["f_steps"] == pytest.approx(steps @ [1, 3])
    assert terms["first_f"] == pytest.approx(-2 * stats.lognorm.logpdf(0.2, 0.5, scale=0.3))
    assert terms["initial_numbers"] + terms["initial_level"] == pytest.approx(2 * initial)
    assert terms["catchability_steps"] == pytest.approx(np.log(0.1) + truth.q_steps @ truth.q_steps / 0.02)
    assert terms["recruitment_level"] == pytest.approx(np.log(truth.n[:, 0]).sum())
    assert terms["f_excess"] == pytest.approx(1000 * np.sum(np.maximum(truth.hooked.max(axis=-1) - 0.3, 0) ** 2))
    assert terms["f_excess"] > 0
    assert terms["mean_f_penalty"] == pytest.approx(10 * np.log(truth.f.mean() / 0.2) ** 2)


@pytest.mark.parametrize("objective", ["cagean", "asap"])
def test_a_peel_equals_a_fit_to_data_cut_short(objective):
    stock, settings = ja.read("simulated_flatfish"), {"full_ages": 4, "f_ages": [4, 5]}
    retro = ja.retrospective(ja.fit(stock, objective, settings=settings), peels=2)
    short = ja.fit(ja.data.cut_years(stock, 1973, 1994), objective, settings=settings)
    assert short.converged
    np.testing.assert_allclose(
        retro.timeseries.query("peel == 2 and quantity == 'ssb'")["estimate"], short.estimates["ssb"]
    )
    assert retro.status["objective"].iloc[-1] == pytest.approx(short.objective)


@pytest.mark.parametrize(
    ("objective", "settings", "message"),
    [
        ("cagean", {"selectivity": "logisitc"}, "selectivity.*'logistic'"),
        ("cagean", {"block_years": 1900}, "must lie in 2004-2022"),
        ("cagean", {"index_selectivity": {"Survey": "fleet 2"}}, 'Did you mean "fleet 1"'),
        ("admb_catage", {}, 'fleet "Fishery" has none for 2003'),
        ("asap", {"initial_guess": [1, 2]}, "needs 8: one per age"),
    ],
)
def test_bad_settings_are_refused_by_name(objective, settings, message):
    with pytest.raises(ja.InputError, match=message):
        ja.fit(Population().stock(), objective, settings=settings)
