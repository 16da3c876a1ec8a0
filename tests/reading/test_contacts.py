"""Reading matrices of contacts, and merging their bands."""

import io
import itertools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import zoo
from tests.reading.test_outside_files import FOLDER
from zoo.reading.sizes import read_sizes

AGES = ["5-9", "10-14", "15+"]
MATRIX = pd.DataFrame(np.arange(1.0, 10).reshape(3, 3), AGES, AGES)
SIZES = dict(zip(AGES, [100, 300, 600], strict=True))


def pairs(participant="age_participant", contact="age_contact"):
    table = MATRIX.stack().rename_axis([participant, contact]).rename("contacts").reset_index()
    return table.iloc[::-1, ::-1].reset_index(drop=True)


def square(corner, table=MATRIX, **options):
    return io.BytesIO(table.rename_axis(corner).to_csv(**options).encode())


@pytest.mark.parametrize(
    "headings", [("age_participant", "age_contact"), ("part_age", "x"), ("age", "contact.age")]
)
def test_pairs_with_plain_headings(headings):
    found = zoo.read_contacts(pairs(*headings))
    assert_array_equal(found, MATRIX)
    assert list(found.index) == list(found.columns) == AGES


@pytest.mark.parametrize("headings", [("from", "to"), ("i", "j"), ("contact_a", "contact_b")])
def test_a_direction_is_never_guessed(headings):
    with pytest.raises(zoo.InputError, match="participant="):
        zoo.read_contacts(pairs(*headings))
    assert_array_equal(zoo.read_contacts(pairs(*headings), participant=headings[0]), MATRIX)
    assert_array_equal(zoo.read_contacts(pairs(*headings), contact=headings[0]), MATRIX.T)


def test_square_tables():
    shuffled = MATRIX.iloc[[2, 0, 1], [1, 2, 0]]
    assert_array_equal(zoo.read_contacts(square("participant", shuffled)), MATRIX)
    halves = square("", MATRIX / 2, sep=";", decimal=",")
    assert_array_equal(zoo.read_contacts(halves, rows="contacts"), MATRIX.T / 2)
    for source in (square(""), MATRIX):
        with pytest.warns(zoo.ZooWarning, match="which way round"):
            assert_array_equal(zoo.read_contacts(source), MATRIX)
    with pytest.raises(zoo.InputError, match="rows='contacts'"):
        zoo.read_contacts(square("age of contact"))


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (pairs().iloc[1:], "lacks 1 of the 9 pairs"),
        (pairs().iloc[[0, *range(9)]], "more than one number"),
        (pairs().replace(4.0, -4), "has -4 for participants of '10-14' and contacts of '5-9'"),
        (pairs().replace(4.0, np.nan), "a blank"),
        (pairs().iloc[3:], "not square"),
        (pairs().assign(sd=0.5), "value="),
        (pairs().replace("5-9", "09-May"), "spreadsheet"),
        (MATRIX.iloc[:2], "no row for '15\\+'"),
        (MATRIX.iloc[:, :2], "no column for '15\\+'"),
    ],
)
def test_bad_tables(table, message):
    with pytest.raises(zoo.InputError, match=message):
        zoo.read_contacts(table)


def test_a_total_setting_is_left_out():
    shares = {"home": 0.3, "any": 1, "work": 0.7}
    table = pd.concat(
        pairs().eval(f"contacts = contacts * {x}").assign(at=k) for k, x in shares.items()
    )
    with pytest.warns(zoo.ZooWarning, match="'any' is the total"):
        found = zoo.read_contacts(table, by="at")
    assert list(found) == ["home", "work"]
    assert_allclose(found["work"], 0.7 * MATRIX)


@pytest.mark.skipif(not FOLDER.is_dir(), reason="the publishers' files are not there")
def test_prem_gives_the_reference_attack_rates():
    where = {"iso3": "GBR"}
    matrix = zoo.read_contacts(FOLDER / "prem2021_contacts.csv", where=where | {"setting": "all"})
    sizes = read_sizes(FOLDER / "prem2021_population.csv", where=where)
    radius, shares = np.abs(np.linalg.eigvals(matrix)).max(), np.ones(16)
    for _ in range(200):
        shares = 1 - np.exp(-2 / radius * matrix.to_numpy() @ shares)
    assert list(sizes.index) == list(matrix.index)
    found = [radius, shares[0], shares[-1], np.average(shares, weights=sizes)]
    assert_allclose(found, [14.38089, 0.687368, 0.390688, 0.673889], rtol=1e-5)


def test_merging_keeps_all_contacts_and_reciprocity():
    rng = np.random.default_rng(0)
    ages = ["0-4", "5-9", "10-19", "20-64", "65-74", "75+"]
    people, met = pd.Series(rng.integers(100, 900, 6), ages), rng.random((6, 6))
    met = pd.DataFrame(met + met.T, ages, ages)
    matrix = met.div(people, axis=0).iloc[::-1]
    bands = {"0-19": ages[:3], "20-64": ages[3:4], "65+": ages[4:]}
    merged, sizes = zoo.merge_contacts(matrix, people, list(bands))
    for one, other in itertools.product(bands, bands):
        total = met.loc[bands[one], bands[other]].to_numpy().sum()
        assert sizes[one] * merged.loc[one, other] == pytest.approx(total)
        assert sizes[other] * merged.loc[other, one] == pytest.approx(total)
    assert zoo.merge_contacts({"home": matrix}, people, bands)[0]["home"].equals(merged)


@pytest.mark.parametrize(
    ("bands", "message"),
    [
        (["5-12", "13+"], "begin and end"),
        (["5-14"], "leaves out '15\\+'"),
        (["5-14", "10+"], "'10-14' more than once"),
        ({"all": AGES, "none": []}, "no levels"),
        ("5+", "Give a list"),
    ],
)
def test_bad_bands(bands, message):
    with pytest.raises(zoo.InputError, match=message):
        zoo.merge_contacts(MATRIX, SIZES, bands)
