"""The readers against real files, which are parsed again here by fixed line positions."""

import re

import numpy as np
import pandas as pd
import pytest

from jaxassess.data import Units, read, write_folder
from tests.data.samples import assert_same

ROLES = "catch_at_age catch_weight stock_weight natural_mortality maturity f_before_spawning m_before_spawning"
USUAL = "cn cw sw nm mo pf pm"
SETS = {  # folder: the pattern of file names, their stems in the order of ROLES, landings and tuning
    "lowestoft_herring_6a7bc": ("{}.txt", "canum weca west natmor matprop fprop mprop", "caton.txt", None),
    "lowestoft_med_swordfish": ("swo{}.dat", USUAL.upper(), "swoLA.dat", "swo.tun"),
    "lowestoft_nea_mackerel": ("{}.dat", USUAL, None, "survey.dat"),
    "lowestoft_ns_cod_2002_effort": ("cod4{}.dat", "catch cw SW m mat PF PM", "cod4la.dat", "cod4cpue.dat"),
    "lowestoft_ns_cod_2016": ("{}.dat", USUAL.replace("mo", "mo_raw"), None, "survey.dat"),
    "lowestoft_ns_herring": ("{}.dat", USUAL, None, "survey.dat"),
    "nft_ccgom_yellowtail/lowestoft": ("CCGOMYT_{}.dat", USUAL, None, "CCGOMYT_survey.dat"),
    "nft_gb_winter_flounder/lowestoft": ("GBWINTER_{}.dat", USUAL, None, "GBWINTER_survey.dat"),
    "nft_icelandic_herring/lowestoft": ("{}.dat", USUAL, None, "survey.dat"),
}
NOAA = [
    "nft_ccgom_yellowtail/CCGOMYT_VPA.dat",
    "nft_gb_winter_flounder/GBWINTER_VPA.dat",
    "nft_icelandic_herring/RUN1NWWG.DAT",
]


def split_lines(path):
    return [line.split() for line in path.read_text().splitlines()[1:] if line.strip()]


def span(fields):
    return list(range(int(fields[0]), int(fields[1]) + 1))


@pytest.mark.parametrize("name", SETS)
def test_lowestoft_tables_hold_the_files_values(reference, name):
    folder, (pattern, stems, landings, _) = reference / "vpa" / name, SETS[name]
    stock = read(folder)
    for role, stem in zip(ROLES.split(), stems.split(), strict=True):
        _, years, ages, _, *body = split_lines(folder / pattern.format(stem))
        table, expected = getattr(stock, role), np.array(body[: len(span(years))], dtype=float)
        assert (table.years.tolist(), table.ages.tolist()) == (span(years), span(ages))
        np.testing.assert_array_equal(
            table.values, np.where(expected < 0, np.nan, expected) * np.ones(table.values.shape)
        )
    if landings:
        np.testing.assert_array_equal(stock.catch.values, np.loadtxt(folder / landings, skiprows=5))
    else:
        assert stock.catch is None


@pytest.mark.parametrize("name", [name for name in SETS if SETS[name][3]])
def test_lowestoft_indices_hold_the_files_values_over_effort(reference, name):
    folder = reference / "vpa" / name
    indices, lines = list(read(folder).indices), split_lines(folder / SETS[name][3])[1:]
    while lines:
        title, years, timing, ages, *lines = lines
        rows, lines = lines[: len(span(years))], lines[len(span(years)) :]
        for column, age in enumerate(span(ages), start=1):
            index = indices.pop(0)
            pairs = [(float(row[column].replace("NA", "nan")), float(row[0])) for row in rows]
            assert (index.survey, index.years.tolist()) == (" ".join(title), span(years))
            assert (index.first_age, index.last_age, index.kind) == (
                (None, None, "ssb") if age < 0 else (age, age, "numbers")
            )
            assert index.timing == tuple(map(float, timing[2:]))
            np.testing.assert_array_equal(index.values, [v / e if v > 0 and e > 0 else np.nan for v, e in pairs])
    assert not indices


@pytest.mark.parametrize("name", NOAA)
def test_noaa_tables_and_indices_hold_the_files_values(reference, name):
    path = reference / "vpa" / name
    stock, lines = read(path), [re.sub(r"\s+$", "", line) for line in path.read_text().splitlines()]

    def block(keyword, rows, skip=0):
        return np.loadtxt(lines[lines.index(keyword) + 1 + skip :][:rows])

    count = int(block("PARAM", 1)[0])
    keywords = ["CATCH AT AGE", "WEIGHT AT AGE", "BIOMASS", "M MATRIX", "MATURITY", "SSB"]
    for role, keyword in zip([*ROLES.split()[:5], "spawning_weight"], keywords, strict=True):
        np.testing.assert_array_equal(getattr(stock, role).values, block(keyword, count + (keyword == "BIOMASS")))
    surveys = block("SURVEY INDEX", count + 1, skip=4).T
    np.testing.assert_array_equal([index.values for index in stock.indices], np.where(surveys > 0, surveys, np.nan))
    assert [i + 1 for i, index in enumerate(stock.indices) if index.use] == block("CHECKED INDEX", 1).tolist()
    if "SURVEY FACTORS" in lines:
        np.testing.assert_array_equal([i.weights for i in stock.indices], block("SURVEY FACTORS", count + 1).T ** 2)


@pytest.mark.parametrize(
    ("name", "reported"),
    [
        (NOAA[0], ("heincke", [4, 5], "partial_recruitment", "backward")),
        (NOAA[1], ("heincke", [4, 6], "partial_recruitment", "backward")),
        (NOAA[2], ("mean", [8, 11], "same", "forward")),
    ],
)
def test_noaa_options_are_those_that_the_program_reported(reference, name, reported):
    settings = read(reference / "vpa" / name).objectives["adapt"]["settings"]
    assert (
        tuple(settings[key] for key in ("oldest_f", "oldest_f_ages", "oldest_f_last_year", "plus_group_method"))
        == reported
    )


@pytest.mark.parametrize("name", [*SETS, *NOAA])
def test_real_stocks_survive_our_layout(reference, tmp_path, name):
    stock = read(reference / "vpa" / name)
    write_folder(stock, tmp_path)
    assert_same(read(tmp_path), stock)


def test_sets_that_cannot_be_assessed_are_read_and_say_why(reference):
    herring, cod = (read(reference / "vpa" / f"lowestoft_{name}") for name in ("herring_6a7bc", "ns_cod_2002_effort"))
    assert "no survey index" in " ".join(herring.notes)
    assert "natural mortality is zero throughout" in " ".join(cod.notes)
    assert (herring.units, cod.units) == (Units("thousands", "kg", "t"), Units("", "", "t"))


def test_the_trout_folder_holds_its_files_values(reference):
    folder = reference / "admb/admb_catage/as_csv"
    stock = read(folder)
    np.testing.assert_array_equal(stock.catch_at_age.values, pd.read_csv(folder / "catch_at_age.csv", index_col=0))
    np.testing.assert_allclose(stock.effort.values, pd.read_csv(folder / "effort.csv")["effort"], rtol=1e-15)
    assert (stock.plus_group, stock.natural_mortality.values.max()) == (False, 0.3)


def test_frasyr_tables_with_ages_in_rows_are_read(reference):
    frame = pd.read_csv(reference / "vpa/frasyr_pope/ex2_caa.csv")
    stock = read({"catch_at_age": frame})
    assert (stock.years[0], stock.ages.tolist()) == (1988, [0, 1, 2, 3])
    np.testing.assert_array_equal(stock.catch_at_age.values, frame.iloc[:, 1:].T)


@pytest.mark.parametrize("name", ["skagerrak_shrimp", "st_lawrence_sept_iles"])
def test_shrimp_folders_hold_their_files_values(reference, tmp_path, name):
    folder = reference / "shrimp" / name
    stock = read(folder)
    counts = pd.read_csv(folder / "length_frequency.csv").pivot(index="year", columns="length", values="count")
    lengths = stock.length_frequency
    assert (lengths.years.tolist(), lengths.lengths.tolist()) == (counts.index.tolist(), counts.columns.tolist())
    np.testing.assert_allclose(lengths.values, counts, rtol=1e-14)
    for table, file, column in (
        (stock.catch, "catch", "catch"),
        (stock.sample_size, "sample_size", "sample_size"),
        (stock.indices[0], "survey_biomass", "biomass"),
    ):
        frame = pd.read_csv(folder / f"{file}.csv")
        np.testing.assert_allclose([table.years, table.values], frame[["year", column]].T, rtol=1e-14)
    write_folder(stock, tmp_path)
    assert_same(read(tmp_path), stock)
