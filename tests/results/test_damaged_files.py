"""A saved fit that has been harmed in any way is refused, and never misread."""

import json
import shutil
from pathlib import Path

import h5netcdf
import numpy as np
import pytest
import xarray as xr

import zoo
from tests.school import warned
from zoo import InputError
from zoo.building.specification import Specification
from zoo.results import storage

FORMAT_1 = Path(__file__).with_name("format_1.nc")
FORMAT_3 = Path(__file__).with_name("saved") / "format_3_closed_days.nc"


def zeroed(content):
    for place in np.linspace(0, len(content) - 64, 150).astype(int):
        yield content[:place] + bytes(64) + content[place + 64 :]


def zeroed_with_the_seal(content):
    return (x[:-100] + bytes(100) for x in zeroed(content))


def cut(content):
    return (content[:size] for size in [*range(0, len(content), 997), *range(-78, 0)])


def flipped(content):
    places = [*range(100), *range(100, len(content), 499), *range(len(content) - 100, len(content))]
    for place in places:
        yield content[:place] + bytes([content[place] ^ 1 << place % 8]) + content[place + 1 :]


def lengthened(content):
    return [content + b"\0", content + content]


@pytest.mark.parametrize("harm", [zeroed, zeroed_with_the_seal, cut, flipped, lengthened])
def test_a_damaged_file_is_refused_before_it_is_parsed(harm, tmp_path, monkeypatch):
    path, parsed = tmp_path / "fit.nc", []
    warned(zoo.load, FORMAT_1)[0].save(path)
    whole = path.read_bytes()
    monkeypatch.setattr(xr, "open_datatree", lambda *given, **_: parsed.append(given))
    damaged = {content for content in harm(whole) if content != whole}
    assert len(damaged) > 1
    for content in damaged:
        path.write_bytes(content)
        with pytest.raises(InputError, match=r"fit\.nc' is damaged"):
            zoo.load(path)
    assert not parsed


def test_a_file_that_has_lost_its_seal_or_was_edited_is_refused(tmp_path):
    path, whole = tmp_path / "fit.nc", FORMAT_3.read_bytes()
    path.write_bytes(whole[: whole.rindex(b"\nepizoo sha256")])
    with pytest.raises(InputError, match="another program has changed it"):
        zoo.load(path)
    path.write_bytes(whole)
    with h5netcdf.File(path, "r+") as file:
        file["posterior"]["overdispersion"][0, 0] = 99
    with pytest.raises(InputError, match="damaged"):
        zoo.load(path)


def test_a_sealed_file_is_ordinary_netcdf():
    with xr.open_datatree(FORMAT_3) as tree:
        assert tree.attrs["epizoo_format"] == 3
        xr.testing.assert_equal(tree["posterior"], warned(zoo.load, FORMAT_3)[0].idata["posterior"])


def rewritten(folder, change, key="specification"):
    """A file of format 1, with other text and a checksum that agrees."""
    path = shutil.copy(FORMAT_1, folder / "fit.nc")
    with h5netcdf.File(path, "r+") as file:
        before = file.attrs[f"epizoo_{key}"]
        file.attrs[f"epizoo_{key}"] = after = change(before)
        assert after != before
        texts = file.attrs["epizoo_specification"], file.attrs["epizoo_state"]
        file.attrs["epizoo_checksum"] = storage._digest(*texts)
    return path


def replaced(old, new):
    return lambda text: text.replace(old, new, 1)


MALFORMED = {
    "unknown type": replaced('"Outbreak"', '"Pickle"'),
    "type that is no text": replaced('"Table"', "[1]"),
    "no type": replaced('"type": "Table", ', ""),
    "unknown field": replaced('"population"', '"people"'),
    "no factory": replaced('["factory", "ode"], ', ""),
    "factory that is no text": replaced('"ode"', "5"),
    "further key": replaced('["factory", "ode"]', '["factory", "ode"], ["function", "exec"]'),
    "bad date": replaced("1978-01-22", "the first day"),
    "half of it": lambda text: text[: len(text) // 2],
    "a list": lambda text: "[]",
    "null": lambda text: "null",
    "endless nesting": lambda text: "[" * 20_000 + "]" * 20_000,
}


@pytest.mark.parametrize("name", MALFORMED)
def test_a_malformed_specification_is_refused(name, tmp_path):
    with pytest.raises(InputError, match=r"specification in .*fit\.nc' is malformed"):
        zoo.load(rewritten(tmp_path, MALFORMED[name]))
    with pytest.raises(InputError, match="malformed"):
        Specification.from_json(MALFORMED[name](storage.read(FORMAT_1).specification))


def test_an_unknown_type_is_named(tmp_path):
    path = rewritten(tmp_path, MALFORMED["unknown type"])
    for model in (None, warned(zoo.load, FORMAT_1)[0].model):
        with pytest.raises(InputError, match="Unknown type 'Pickle'"):
            zoo.load(path, model=model)


@pytest.mark.parametrize("state", [[], {"seed": 1}, {"problems": [], "seed": "one"}])
def test_a_malformed_record_of_the_fit_is_refused(state, tmp_path):
    with pytest.raises(InputError, match="malformed"):
        zoo.load(rewritten(tmp_path, lambda _: json.dumps(state), "state"))
