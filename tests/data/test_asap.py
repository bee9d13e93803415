import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from jaxassess.data import cut_years, read, write_folder
from jaxassess.data.summary import describe
from jaxassess.errors import InputError
from tests.data.asap_sample import ASAP, BLOCKS, asap_text, selectivity
from tests.data.samples import assert_same, write

NAN = np.nan
SD_HALF = math.sqrt(math.log(1.25))


def load(folder, changes=None, text=None):
    return read(write(folder, {"run.dat": text or asap_text(changes)}) / "run.dat")


@pytest.fixture(scope="module")
def stock(tmp_path_factory):
    return load(tmp_path_factory.mktemp("asap"))


def test_catches_at_age_are_numbers_that_weigh_the_total(stock):
    trawl, line = stock.fleets
    np.testing.assert_array_equal(trawl.catch_at_age.values, [[10, 10, 10], [NAN] * 3, [4, 2, 0]])
    np.testing.assert_array_equal(line.catch_at_age.values, [[2, 2], [1, 1], [0, 0]])
    assert (line.catch_at_age.ages.tolist(), line.catch_cv.values.tolist()) == ([2, 3], [0.2, 0.25, 100])
    assert (line.sample_size.values.tolist(), line.discards, line.released) == ([10, 11, 12], None, None)
    assert (trawl.discards_at_age.values[:, 0].tolist(), trawl.release_mortality) == ([4, 0, 2], 0.4)


def test_the_stock_holds_landings_plus_dead_discards(stock):
    np.testing.assert_array_equal(stock.catch_at_age.values, [[14, 12, 12], [NAN] * 3, [6, 2, 0]])
    assert stock.catch.values.tolist() == [80, 54, 9]
    assert "times catch numbers" not in " ".join(stock.notes)


def test_indices_keep_their_ages_timing_and_compositions(stock):
    spring, unused, fall = stock.indices
    assert [index.name for index in stock.indices] == ["Spring age 1-2", "Spring (2) age 1+", "Fall age 2+"]
    np.testing.assert_array_equal([spring.values, spring.cv], [[5, NAN, 7], [0.2, NAN, 100]])
    np.testing.assert_array_equal(spring.composition.values, [[3, 2], [NAN, NAN], [4, 3]])
    assert spring.at([2003, 2002], "sample_size").tolist() == [20, 0]
    assert (spring.timing, spring.weights, spring.weight_at_age, unused.use) == ((0.25, 0.25), None, None, False)
    assert (fall.timing, fall.kind, fall.weights.tolist(), fall.composition) == ((0, 1), "biomass", [2, 2, 2], None)
    assert fall.weight_at_age.values[0].tolist() == [0.5, 1, 3]


def test_settings_and_starts_are_the_files(stock):
    own, parameters = (stock.objectives["asap"][key] for key in ("settings", "parameters"))
    assert own["blocks"] == [[[2001, 1], [2003, 3]], [[2001, 3]]]
    assert own["index_selectivity"] == {"Spring": "by_age", "Fall": "fleet 2"}
    assert (own["recruitment_cv"], own["scale"]) == ([[2001, 0.5], [2003, 100]], "recruits")
    assert [name for name in parameters if "select" in name] == [
        "selectivity_1",
        "selectivity_3",
        "index_selectivity_1",
    ]
    expected = {"start": [1.5, 0.5], "phase": [2, 2], "lower": 0, "upper": 3, "log": False, "optional": True}
    assert parameters["selectivity_3"] == expected
    assert parameters["catchability"]["start"] == [0.001, 0.003]
    assert (parameters["steepness"]["phase"], "catchability_steps" in parameters) == (-5, False)


def test_a_penalty_counts_only_while_its_parameter_is_estimated(stock):
    terms = stock.objectives["asap"]["terms"]
    assert terms["selectivity_1"]["element_weight"] == [1, 0, 0]
    assert terms["initial_numbers"] == {"sd": pytest.approx(SD_HALF), "weight": [0, 3]}
    assert (terms["first_f"]["median"], terms["first_f"]["element_weight"]) == ([0.1, 0.2], [0, 2])
    assert terms["catchability"]["sd"] == pytest.approx([math.sqrt(math.log(2)), SD_HALF])
    assert terms["steepness"] == terms["f_steps"] == terms["unfished"] == {"use": False}
    assert terms["mean_f_penalty"] == {"weight": [10, 1, 0.1, 0]}


def test_constants_and_catchability_steps_reach_their_terms(tmp_path):
    terms = load(tmp_path, {"constants": "1", "phases": "1 2 3 2 1 5 1 -5"}).objectives["asap"]["terms"]
    assert {name for name, term in terms.items() if term.get("constants")} == {
        *("catch", "discards", "indices", "catch_composition", "discard_composition", "index_composition"),
        *("selectivity_1", "recruitment_devs", "initial_numbers", "first_f", "catchability", "catchability_steps"),
    }
    assert terms["recruitment_level"] == {"use": True, "weight": 1}
    assert len(terms["mean_f_penalty"]["weight"]) == 5


@pytest.mark.parametrize(
    ("changes", "note"),
    [
        ({"MCMC": "1 0 1000 200 7"}, "asks for MCMC"),
        ({"projection": "1 1 1 2003"}, "asks for projections"),
        ({"months": "0.5 1 -1"}, 'Check: "Spring" is timed before 1 January'),
        ({"months": "4 77 -1"}, 'Only the values of "Spring (2)"'),
        ({"index ages": "1 0 2\n2 NA 3"}, 'Only the values of "Spring (2)"'),
        ({"F weighting": "3"}, "reported F weighted by biomass"),
        ({"N option": "2"}, "against their guesses"),
        ({"composition units": "1 2 2"}, "index compositions in biomass"),
        ({"names": "#"}, "are numbered"),
    ],
)
def test_what_a_file_asks_for_is_noted_by_name(stock, tmp_path, changes, note):
    assert note in " ".join(load(tmp_path, changes).notes)
    assert note not in " ".join(stock.notes)


def test_estimated_starts_are_moved_inside_their_bounds(tmp_path):
    first = selectivity(by_age="0 2 0 1\n1.2 2 0 1\n1.2 -1 0 1\n")
    moved = load(tmp_path, {"selectivity": "".join([first, *BLOCKS[1:]])})
    assert moved.objectives["asap"]["parameters"]["selectivity_1"]["start"] == [0.1, 1, 1.2]
    assert sum("not inside its bounds" in note for note in moved.notes) == 2


def test_fecundity_becomes_the_spawning_weight(tmp_path):
    fecund = load(tmp_path, {"fecundity option": "1", "maturity": "0 5 9\n" * 3})
    assert (fecund.maturity.values.min(), fecund.spawning_weight.values[0].tolist()) == (1, [0, 5, 9])


@pytest.mark.parametrize(
    ("key", "text", "message"),
    [
        ("ignore", "1", r"ignore the guesses\): 1 asks for"),
        ("forms", "1 1 4", r"selectivity form\): 4 is not a known code"),
        ("links", "-1 -1 3", r"index link to a fleet\): 3 is not"),
        ("months", "77 1 -1", r"index month\): 77 must"),
        ("pointers", "3 2 2 2 1 2 1 2", r"weight pointers\): 3 must be a whole number from 1 to 2"),
        ("F ages", "2 x", r'ages of reported F\): "x" is not a number'),
        ("catch", ASAP["catch"].replace("70", "-999"), r"catch\): -999 must be zero or more"),
        ("catch", ASAP["catch"].replace("1 1 1 70", "-1 1 1 70"), r"catch\): -1 must be zero or more"),
        ("test", "-2345", r"test value\): -2345 stands where -23456 should"),
    ],
)
def test_a_wrong_value_is_refused_with_its_line_and_field(tmp_path, key, text, message):
    line = asap_text().splitlines().index(f"# {key}") + 2
    with pytest.raises(InputError, match=rf"run\.dat, line {line} \({message}"):
        load(tmp_path, {key: text})


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.data())
def test_a_value_too_few_or_too_many_is_always_refused(tmp_path_factory, data):
    words = " ".join(text for key, text in ASAP.items() if key != "names").split()
    at = data.draw(st.integers(0, len(words) - 1))
    words[at : at + 1] = data.draw(st.sampled_from([[], ["1", words[at]]]))
    with pytest.raises(InputError, match=r"line \d+"):
        load(tmp_path_factory.mktemp("shifted"), text="# ASAP VERSION 3.0\n" + "\n".join(words))


def test_comments_line_ends_and_bare_names_change_nothing(stock, tmp_path):
    bare = "\r\n".join(text for key, text in ASAP.items() if key != "names") + "\r\nTrawl\r\nLine\r\nSpring Spring Fall"
    assert_same(load(tmp_path, text=bare), stock)
    assert_same(read(tmp_path), stock)


def test_an_asap_stock_survives_our_layout_whole_or_cut(stock, tmp_path):
    cut = cut_years(stock, 2001, 2002)
    assert cut.fleets[0].discard_cv.years.tolist() == cut.indices[0].composition.years.tolist() == [2001, 2002]
    for name, own in (("whole", stock), ("cut", cut)):
        write_folder(own, tmp_path / name)
        assert_same(read(tmp_path / name), own)


def test_the_description_shows_fleets_and_compositions(stock):
    text = describe(stock)
    assert all(part in text for part in ("release mortality 0.4", "Trawl: discards", "composition in numbers"))
