import datetime
import decimal
import errno
import json
import uuid
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import sisframe as sf
from sisframe.execution.runs.dataset import gather
from sisframe.execution.runs.run import Outcome
from sisframe.execution.store.archive import decode_outcome, encode_outcome
from sisframe.network.labels import as_labels
from sisframe.support import literals

FIXTURE = Path(__file__).parents[1] / "fixtures" / "result-v1.nc"


def by_node(labels):
    values = np.linspace(0, 1, len(labels))
    variables = {
        "node_activity": sf.Variable(values, values / 9, axes={"node": as_labels(labels)}),
        "event_node": sf.Variable(as_labels(labels), axes={"event": range(len(labels))}),
    }
    return Outcome(variables, [], [])


def round_trip(result, folder):
    sf.save(result, folder / "result.nc")
    found = sf.load(folder / "result.nc")
    xr.testing.assert_identical(found.drop_attrs(), result.drop_attrs())
    np.testing.assert_equal(found.attrs, result.attrs)
    return found


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::sisframe.ConvergenceWarning")
def test_a_sweep_comes_back_whole(tmp_path):
    result = sf.Simulation(
        sf.graphs.Star(9), sf.dynamics.MarkovSIS(1), sf.samplers.Quasistationary(9, 99), seed=2**62
    ).sweep(infection_rate=[0, 0.5], initial=["hub", "all"], leaves=[5, 9], replicas=2)
    found = round_trip(result, tmp_path)
    xr.testing.assert_identical(found, result)
    assert found.data_vars.dtypes == result.data_vars.dtypes


@pytest.mark.parametrize(
    "labels",
    [
        [5, -3, 2**62],
        ["a", "", "Zoë", "=1+1", "_", "nan", "1"],
        ["nul\0inside", "lone \udc80 surrogate", "ends in nul\0"],
        [1, "1", 1.5, True + 1, 2**80, float("inf"), b"\xff"],
        [(0, 0), (0, 1), (1, 0)],
        [("a", (1, 2.5)), (), frozenset({1, "b"})],
        [datetime.date(2020, 1, 2), datetime.datetime(2020, 1, 2, 3), uuid.UUID(int=5)],
        [pd.Timestamp("2020-01-02 03:04:05.000000006"), pd.Timestamp("2021")],
        [
            datetime.datetime(2020, 1, 2, tzinfo=datetime.UTC),
            datetime.datetime(2021, 1, 2, tzinfo=datetime.UTC),
        ],
        [decimal.Decimal("1.10"), 2j, datetime.timedelta(1, 2, 3)],
    ],
)
def test_any_labels_come_back_from_a_file_and_from_a_store(labels, tmp_path):
    result = gather(
        {"replica": [0, 1]}, [by_node(labels), decode_outcome(*encode_outcome(by_node(labels)))]
    )
    assert result.sizes["node"] == len(labels)
    found = round_trip(result, tmp_path)
    assert found.indexes["node"].tolist() == labels
    if not all(isinstance(label, datetime.datetime) for label in labels):  # xarray converts those
        assert [(type(x), x) for x in found.event_node.values[1].tolist()] == [
            (type(x), x) for x in labels
        ]


SCALARS = st.one_of(
    st.integers(), st.floats(allow_nan=False), st.text(), st.binary(), st.booleans(), st.dates()
)


@given(
    st.recursive(
        SCALARS, lambda inner: st.lists(inner).map(tuple) | st.frozensets(inner), max_leaves=6
    )
)
def test_a_label_survives_json(label):
    found = literals.decode(json.loads(json.dumps(literals.encode(label), allow_nan=False)))
    assert (found, type(found)) == (label, type(label))


def test_a_label_of_the_users_class_is_kept_as_text_with_a_warning(tmp_path):
    class Town:
        def __repr__(self):
            return "Town('Ys')"

    with pytest.warns(RuntimeWarning, match="is a Town, which was kept as text"):
        sf.save(gather({}, [by_node([Town(), "b"])]), tmp_path / "result.nc")
    assert sf.load(tmp_path / "result.nc").node.values.tolist() == ["Town('Ys')", "b"]


def test_attributes_and_awkward_shapes_come_back(tmp_path):
    result = xr.Dataset(
        {
            "none": ("transition", np.zeros(0), {"flag": True}),
            "no_text": ("transition", np.zeros(0, dtype=object)),
            "gaps": ("x", [np.nan, np.inf], {"units": "days"}),
            "mixed": ("x", np.array(["a", np.nan], dtype=object)),
            "word": "one",
            "truth": False,
        },
        {"x": [True, False], "transition": np.zeros(0, int), "beside": ("x", [1.5, 2.5]), "at": 3},
        {"none": None, "yes": True, "list": [1], "dict": {"a": (1, 2)}, "empty": "", "big": 2**70},
    )
    result.attrs["array"] = np.array([[1.5, 2]])
    found = round_trip(result, tmp_path)
    assert found.attrs["yes"] is found["none"].attrs["flag"] is True


def test_a_save_that_fails_leaves_the_earlier_file_whole(tmp_path, monkeypatch):
    path, first = tmp_path / "result.nc", gather({}, [by_node([1, 2])])
    sf.save(first, path)

    def full(scratch, content):
        scratch.write_text("half")
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", full)
    with pytest.raises(OSError, match="No space"):
        sf.save(gather({}, [by_node([3])]), path)
    xr.testing.assert_identical(sf.load(path), first)
    assert list(tmp_path.iterdir()) == [path]


def test_a_file_of_the_first_format_loads():
    found = sf.load(FIXTURE)
    assert found.node.values.tolist() == ["a", 2, ("c", 3)]
    assert (found.attrs["seed"], found.converged.dtype) == (1, bool)
    xr.testing.assert_identical(found, sf.load(FIXTURE.with_name("store-v1")))


@pytest.mark.parametrize("how", ["cut", "flipped", "text"])
def test_a_damaged_file_is_refused(how, tmp_path):
    content = bytearray(FIXTURE.read_bytes())
    content[content.index(sf.load(FIXTURE).prevalence.values.tobytes())] ^= how == "flipped"
    (tmp_path / "bad.nc").write_bytes({"cut": content[:-200], "text": b"1 2\n"}.get(how, content))
    with pytest.raises(sf.InputError, match="bad.nc is damaged"):
        sf.load(tmp_path / "bad.nc")


@pytest.mark.parametrize(
    ("attributes", "message"), [({}, "open it with xarray"), ({"sisframe_format": 2}, "upgrade")]
)
def test_a_foreign_or_later_file_says_what_to_do(attributes, message, tmp_path):
    xr.Dataset(attrs=attributes).to_netcdf(tmp_path / "other.nc", engine="h5netcdf")
    with pytest.raises(sf.InputError, match=message):
        sf.load(tmp_path / "other.nc")


def test_bad_arguments_are_refused(tmp_path):
    with pytest.raises(sf.InputError, match="expected a result, then a path"):
        sf.save(tmp_path / "result.nc", xr.Dataset())
    with pytest.raises(sf.InputError, match="is a folder; name a file"):
        sf.save(xr.Dataset(), tmp_path)
    with pytest.raises(sf.InputError, match="is a folder but no store"):
        sf.load(tmp_path)


def test_a_tilde_means_the_home_folder_as_in_read_and_write(tmp_path, monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    sf.save(xr.Dataset({"prevalence": 0.5}), "~/a.nc")
    assert (tmp_path / "a.nc").exists()
    assert sf.load("~/a.nc").prevalence == 0.5


def test_a_result_is_saved_and_loaded_while_a_dask_client_is_open(tmp_path):
    distributed = pytest.importorskip("distributed")
    result = sf.load(FIXTURE)
    sf.save(result, tmp_path / "without.nc")
    with distributed.Client(n_workers=0, host="127.0.0.1", dashboard_address=None):
        round_trip(result, tmp_path)
    xr.testing.assert_identical(sf.load(tmp_path / "result.nc"), sf.load(tmp_path / "without.nc"))


@pytest.mark.parametrize(
    "result", [xr.Dataset({7: 1.0}), xr.Dataset({"": 1.0}), xr.Dataset(attrs={7: 1.0})]
)
def test_a_name_that_netcdf_cannot_hold_is_refused(result, tmp_path):
    with pytest.raises(sf.InputError, match=r"the name (7|'') is empty or is not text"):
        sf.save(result, tmp_path / "result.nc")


def test_a_result_that_nfs_calls_stale_for_a_moment_is_read_again(tmp_path, monkeypatch):
    sf.save(result := xr.Dataset({"x": ("a", [1.0, 2.0])}), path := tmp_path / "result.nc")
    read, refusals = Path.read_bytes, [OSError(errno.ESTALE, "Stale file handle")]

    def stale_once(self):
        if refusals:
            raise refusals.pop()
        return read(self)

    monkeypatch.setattr(Path, "read_bytes", stale_once)
    assert sf.load(path).equals(result)
    assert not refusals


def test_a_name_in_csv_gets_a_table_and_other_foreign_names_a_warning(tmp_path):
    result = xr.Dataset({"prevalence": ("time", [0.5, 0.25]), "engine": "=x"}, {"time": [1, 2]})
    sf.save(result, tmp_path / "a.csv")
    assert (tmp_path / "a.csv").read_text() == "time,prevalence,engine\n1,0.5,'=x\n2,0.25,'=x\n"
    sf.save(result.isel(time=0, drop=True), tmp_path / "a.TSV")
    assert (tmp_path / "a.TSV").read_text() == "prevalence\tengine\n0.5\t'=x\n"
    sf.save(result.assign(activity=("node", [1, 2, 3])), tmp_path / "b.csv")
    assert len((tmp_path / "b.csv").read_text().splitlines()) == 1 + 2 + 3
    with pytest.warns(sf.InputWarning, match="holds netCDF"):
        sf.save(result, tmp_path / "a.xlsx")
