"""The ASAP reader against real files, parsed again here, and against what ASAP itself reported of them."""

import re

import numpy as np
import pytest

from jaxassess.data import read, write_folder
from tests.data.samples import assert_same

FILES = {
    "asap_gb_yellowtail/GBYT.dat": ["All Catch"],
    "asap_gb_haddock/BASE_3.DAT": ["fleet1"],
    "asap_white_hake/whitehake.dat": ["Catch"],
    "asap_inputs_only/ex1_SNEMAYT.dat": ["fleet1"],
    "asap_inputs_only/north.dat": ["Commercial", "Recreational"],
}
same = np.testing.assert_array_equal


@pytest.mark.parametrize("name", FILES)
def test_the_stock_holds_the_files_values(reference, name):
    path = reference / "admb" / name
    stock, words = read(path), iter(re.sub("#.*", "", path.read_text()).split())

    def take(*shape):
        return np.array([float(next(words)) for _ in range(int(np.prod(shape)))]).reshape(shape)

    y, first, a, g, b, i = take(6).astype(int)
    assert (stock.years.tolist(), [fleet.name for fleet in stock.fleets]) == ([*range(first, first + y)], FILES[name])
    same(stock.natural_mortality.values, take(y, a))
    same(stock.f_before_spawning.values, take(2)[1])
    same(stock.maturity.values, take(y, a))
    weights = take(int(take()), y, a)[take(2 * g + 4).astype(int) - 1]
    same([stock.catch_weight.values, stock.spawning_weight.values, stock.stock_weight.values], weights[[-4, -2, -1]])
    take(g * y + b + b * (a + 6) * 4)
    fleet_ages, _, catch, _ = take(2, g).astype(int), take(4 + g), take(g, y, a + 1), take(g, y, 2 * a + 1)
    units, _, _, months, _, _, youngest, oldest, fitted, used = take(10, i)
    _, surveys, _ = take(i, a + 6, 4), take(i, y, a + 4), take(8 + y + i + 2 * g)
    cv, _, sizes, _ = take(4, y, g)
    for k, fleet in enumerate(stock.fleets):
        own = slice(fleet_ages[0, k] - 1, fleet_ages[1, k])
        same(
            [fleet.catch.values, fleet.catch_cv.values, fleet.sample_size.values],
            [catch[k, :, a], cv[:, k], sizes[:, k]],
        )
        with np.errstate(all="ignore"):
            numbers = catch[k, :, own] * (catch[k, :, a] / (catch[k, :, own] * weights[2 * k, :, own]).sum(1))[:, None]
        np.testing.assert_allclose(fleet.catch_at_age.values, numbers, rtol=1e-12)
    np.testing.assert_allclose(stock.catch.values, catch[:, :, a].sum(0), rtol=1e-12)
    assert len(stock.indices) == i
    for k, index in enumerate(stock.indices):
        seen = surveys[k, :, 1] > 0
        same(index.values, np.where(seen, surveys[k, :, 1], np.nan))
        assert (index.use, index.kind == "biomass", index.timing[0]) == (used[k], units[k] == 1, (months[k] - 1) / 12)
        assert (index.first_age, index.last_age or a, bool(index.composition)) == (youngest[k], oldest[k], fitted[k])
        if used[k] and fitted[k]:
            same([index.cv[seen], index.sample_size[seen]], surveys[k, seen][:, [2, -1]].T)
            at_age = surveys[k, seen, 2 + int(youngest[k]) : 3 + int(oldest[k])]
            same(np.nan_to_num(index.composition.values[seen]), at_age)


def test_haddock_has_as_many_parameters_as_asap_counted(reference):
    folder = reference / "admb/asap_gb_haddock"
    stock = read(folder / "BASE_3.DAT")
    years, ages = len(stock.years), len(stock.ages)
    sizes = {"f_steps": years - 1, "recruitment_devs": years, "initial_devs": ages - 1}
    count = sum(
        np.sum(np.broadcast_to(own["phase"], sizes.get(name) or np.shape(own["start"])) > 0)
        for name, own in stock.objectives["asap"]["parameters"].items()
    )
    assert count == int(re.search(r"parameters = (\d+)", (folder / "BASE_3.PAR").read_text())[1])


@pytest.mark.parametrize("name", FILES)
def test_asap_stocks_survive_our_layout(reference, tmp_path, name):
    stock = read(reference / "admb" / name)
    write_folder(stock, tmp_path)
    assert_same(read(tmp_path), stock)
