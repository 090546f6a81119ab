"""What a seed gives, and where a store keeps it, are the same in every release."""

import inspect
import json
from pathlib import Path

import attrs
import numpy as np
import pytest
from released import experiments

import sisframe as sf
from sisframe.core.provenance import describe
from sisframe.execution.store.identity import Identifier
from sisframe.execution.workers.job import _code_digest
from sisframe.support.stable_names import known_as

RECORD = json.loads(experiments.RECORD.read_text())
NAMES = Path(__file__).parents[1] / "fixtures" / "stable-names.json"


@pytest.mark.slow
@pytest.mark.parametrize("name", experiments.EXPERIMENTS)
def test_an_experiment_keeps_its_seeded_numbers_and_its_keys(name):
    found, expected = experiments.made(name), dict(RECORD[name])
    assert found.pop("keys") == expected.pop("keys")
    assert found.pop("events") == expected.pop("events")
    assert found.keys() == expected.keys()
    for estimate, values in expected.items():
        np.testing.assert_allclose(found[estimate], values, rtol=1e-9, err_msg=estimate)


def names_in_keys(cls):
    """A class's defaults, which a key leaves out, and the methods that a subclass may borrow."""
    identify = Identifier()
    defaults = {
        field.name: describe(field.default)
        for field in attrs.fields(cls)
        if field.default is not attrs.NOTHING
    }
    methods = {
        name: identify(method)["function"]
        for name, method in inspect.getmembers(cls, inspect.isfunction)
        if not name.startswith("_")
    }
    return {"class": identify(cls)["class"], **defaults, **methods}


@pytest.mark.parametrize(("name", "released"), json.loads(NAMES.read_text()).items())
def test_a_public_class_keeps_its_defaults_and_the_names_that_enter_keys(name, released):
    family, _, member = name.partition(".")
    found = names_in_keys(getattr(getattr(sf, family), member))
    assert {key: found.get(key, "gone") for key in released} == released


def test_a_renamed_class_and_field_keep_their_seed_and_their_key():
    def make(name, field):
        cls = attrs.make_class(name, [field], frozen=True)
        cls.__module__ = "sisframe.somewhere"
        return cls

    before, after = make("Old", "rate")(0.5), known_as("Old", speed="rate")(make("New", "speed"))
    assert describe(after(0.5)) == describe(before)
    assert Identifier().key(after(0.5)) == Identifier().key(before)
    assert describe(type("Child", (after,), {})(0.5)) == {"class": "Child", "rate": 0.5}


def test_a_checkpoint_is_stamped_with_every_source_file_and_never_with_none(tmp_path):
    digest = _code_digest.__wrapped__
    with pytest.raises(sf.SisframeError, match="source is not in"):
        digest(tmp_path / "absent")
    (tmp_path / "a").mkdir()
    (tmp_path / "a" / "loop.py").write_text("x = 1")
    stamps = [digest(tmp_path)]
    (tmp_path / "a").rename(tmp_path / "b")
    stamps.append(digest(tmp_path))
    (tmp_path / "b" / "loop.py").write_text("x = 2")
    assert len({*stamps, digest(tmp_path)}) == 3
