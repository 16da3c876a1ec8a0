import errno
import threading
from concurrent.futures import ThreadPoolExecutor

import pymc as pm
import pytest
import xarray as xr

import zoo
from tests.examples import SCHOOL_PRIORS, school_model
from tests.school import SHORT, school, warned
from zoo import models
from zoo.parallel.identity import file_names, fingerprint
from zoo.results import fitting


def fit_many(given, **changes):
    return warned(zoo.fit_many, given, **SHORT | {"workers": 1} | changes)


def draws(fit):
    return fit.idata["posterior"]["beta"].values.tolist()


@pytest.fixture
def sampled(monkeypatch):
    """The models that were sampled, as opposed to being taken from a file."""
    seen, sample = [], fitting.sample

    def counted(model, *rest):
        seen.append(model)
        return sample(model, *rest)

    monkeypatch.setattr(fitting, "sample", counted)
    return seen


def awkward():
    raise KeyError(threading.Lock())  # which can't be pickled


def test_failures_in_reading_building_and_sampling_lose_nothing_else(tmp_path):
    lock, fixed = threading.Lock(), {"beta": 1.7, "gamma": 0.5, "overdispersion": 0.1}
    given = {
        "reading": lambda: models.ode(zoo.read(tmp_path / "absent.csv", population=10)),
        "building": lambda: models.ode(school(), noise="loud"),
        "sampling": models.ode(school(), priors=fixed, initial={"I": 1}),
        "good": school_model(),
        "unsendable": lambda: lock,
        "awkward": awkward,
        "no model": school,
    }
    results, warnings = fit_many(given, out=tmp_path)
    assert list(results) == list(given)
    assert results["good"].forecast(2)["I"].shape == (2, 100, 2)
    assert [path.name for path in tmp_path.iterdir()] == ["good.nc"]
    for name, words in {
        "reading": "absent.csv",
        "building": "loud",
        "sampling": "nothing to fit",
        "unsendable": "can't be sent",
        "awkward": "KeyError: <unlocked",
        "no model": "Expected a PyMC model",
    }.items():
        assert words in str(results[name])
        assert isinstance(results[name], RuntimeError if name == "awkward" else zoo.InputError)
        assert any(message.startswith(f"{name} failed") for message in warnings)
    problems = [message for message in warnings if message.startswith("good: ")]
    assert problems == [f"good: {problem}" for problem in results["good"].problems]


def test_draws_depend_on_the_name_and_not_on_the_company():
    both, _ = fit_many({"a": school_model, "b": school_model})
    alone, _ = fit_many({"b": school_model()})
    assert draws(both["b"]) == draws(alone["b"]) != draws(both["a"])


def test_an_interrupted_run_keeps_what_it_finished(tmp_path, sampled):
    def interrupt():
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        fit_many({"a": school_model, "b": interrupt}, out=tmp_path)
    saved, _ = warned(zoo.load, tmp_path / "a.nc")
    results, _ = fit_many({"a": school_model(), "b": school_model}, out=tmp_path)
    assert len(sampled) == 2
    assert draws(results["a"]) == draws(saved)


def other_data():
    frame = school().frame
    frame.iloc[3] += 1
    return school_model(zoo.Outbreak(frame, 763))


@pytest.mark.parametrize(
    ("model", "changes"),
    [
        (other_data, {}),
        (lambda: models.ode(school(), priors=SCHOOL_PRIORS, initial={"I": 1}, time_zero=-1), {}),
        (school_model, {"seed": 2}),
        (school_model, {"seed": None}),
        (school_model, {"tune": 101}),
    ],
    ids=["data", "option", "seed", "no seed", "sampling"],
)
def test_another_fit_is_not_taken_for_this_one(tmp_path, sampled, model, changes):
    fit_many({"a": school_model}, out=tmp_path)
    second, _ = fit_many({"a": model}, out=tmp_path, **changes)
    third, _ = fit_many({"a": model}, out=tmp_path, **changes)
    assert len(sampled) == 2
    assert draws(third["a"]) == draws(second["a"])


def test_an_edited_factory_or_a_changed_model_is_another_fit():
    def edited(distribution, centre):
        @zoo.factory
        def homemade(data):
            with pm.Model() as model:
                pm.Poisson("I", distribution("mean", centre, 1), observed=data.frame["I"].values)
            return model

        return homemade(school())

    with school_model() as changed:
        pm.Potential("penalty", -changed["beta"])
    variants = [edited(pm.LogNormal, 1), edited(pm.LogNormal, 2), edited(pm.Weibull, 1)]
    marks = [fingerprint(model, {}, 1) for model in (*variants, changed, school_model())]
    assert len(set(marks)) == 5
    assert fingerprint(edited(pm.LogNormal, 1), {}, 1) == marks[0]


def test_a_damaged_file_is_fitted_again(tmp_path, sampled):
    first, _ = fit_many({"a": school_model}, out=tmp_path)
    file = tmp_path / "a.nc"
    file.write_bytes(file.read_bytes()[:-5000])
    second, _ = fit_many({"a": school_model}, out=tmp_path)
    assert len(sampled) == 2
    assert draws(second["a"]) == draws(first["a"])


def test_somebody_elses_file_is_refused_before_any_fit(tmp_path, sampled):
    xr.Dataset({"rain": ("day", [1.0, 2.0])}).to_netcdf(tmp_path / "b.nc", engine="h5netcdf")
    before = (tmp_path / "b.nc").read_bytes()
    with pytest.raises(zoo.InputError, match=r"b\.nc.*which zoo did not write"):
        fit_many({"a": school_model, "b": school_model}, out=tmp_path)
    assert ((tmp_path / "b.nc").read_bytes(), sampled) == (before, [])


def test_a_fit_that_cannot_be_saved_is_still_returned(tmp_path, monkeypatch):
    def full_disk(path, content):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("zoo.parallel.jobs.write_whole", full_disk)
    results, warnings = fit_many({"full": school_model}, out=tmp_path)
    assert isinstance(results["full"], zoo.Fit)
    assert any("full: It was not saved" in x and "No space" in x for x in warnings)


def test_names_become_distinct_files_inside_the_folder():
    names = ["Ecuador", "../up", "a/b", "a b", "sir", "SIR", "con", "Côte", "x" * 300]
    files = file_names(names)
    assert files["Ecuador"] == "Ecuador.nc"
    assert len({file.casefold() for file in files.values()}) == len(names)
    assert all(
        "/" not in file and file.count(".") == 1 and len(file) < 99 for file in files.values()
    )


@pytest.mark.parametrize(
    ("given", "options", "message"),
    [
        ([school_model], {}, "models is a list"),
        ({1: school_model}, {}, "name as text"),
        ({"a": "ode"}, {}, "'a' is a str"),
        ({"a": school_model}, {"draws": 0}, "draws"),
        ({"a": school_model}, {"sampler": "nut"}, "did you mean 'nuts'"),
        ({"a": school_model}, {"workers": 0}, "workers"),
        ({"a": school_model}, {"executor": 4}, "concurrent.futures"),
        ({"a": school_model}, {"executor": ThreadPoolExecutor()}, "leave out workers"),
        ({"a": school_model}, {"out": __file__}, "not a folder"),
    ],
)
def test_bad_input(given, options, message):
    with pytest.raises(zoo.InputError, match=message):
        fit_many(given, **options)
