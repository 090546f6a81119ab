import datetime
import struct
import tracemalloc
import zlib
from pathlib import Path

import attrs
import numpy as np
import pytest

import sisframe as sf
from sisframe.io.network_file import MAGIC, open_network, save_network

FIXTURE = Path(__file__).parents[1] / "fixtures" / "network-v1.sisnet"
KEPT = attrs.evolve(
    sf.Network.from_edges([("a", "é"), ("é", 3)], [0.5, 2], True, nodes=["a", "é", 3, (1, "x")]),
    notes=("1 self-loop dropped",),
)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "network.sisnet"


def labelled(*labels):
    return sf.Network.from_edges([labels[:2]], nodes=labels)


@pytest.mark.parametrize(
    "network",
    [
        KEPT,
        sf.graphs.Annealed(sf.graphs.Star(5)).build(),
        sf.Network.from_edges([], nodes=[0]),
        labelled(0, 1, 2),
        labelled(1, 0, 2),
        labelled(-(2**63), 2**63 - 1),
        labelled("007", "7", 7, "", "a\n\0", "\udc80", 10**30, 0.1, float("inf"), True),
        labelled((0, 1), (1, np.int64(0)), ((), ("a", None))),
    ],
    ids=repr,
)
def test_a_network_comes_back_as_it_was_saved(network, path):
    save_network(network, path)
    back = open_network(path)
    assert back.labels.tolist() == network.labels.tolist()
    assert list(map(type, back.labels.tolist())) == list(map(type, network.labels.tolist()))
    assert np.array_equal(back.to_numpy(), network.to_numpy())
    assert (back.directed, back.annealed) == (network.directed, network.annealed)
    assert back.notes == network.notes


def test_version_1_still_opens():
    assert open_network(FIXTURE) == sf.read(FIXTURE) == KEPT
    assert open_network(FIXTURE).notes == KEPT.notes


def test_opening_maps_the_arrays_and_does_not_copy_them(path):
    star = sf.graphs.Star(10**6).build()
    save_network(star, path)
    tracemalloc.start()
    try:
        back = open_network(path)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < path.stat().st_size / 10
    assert back == star
    assert back.indices.flags.aligned
    assert not back.indices.flags.writeable


def test_a_file_cut_off_anywhere_is_refused(path):
    content = FIXTURE.read_bytes()
    for size in range(len(content)):
        path.write_bytes(content[:size])
        with pytest.raises(sf.InputError, match="cut off" if size else "empty"):
            open_network(path)


def test_a_change_to_any_byte_is_noticed(path):
    content = FIXTURE.read_bytes()
    for place in range(len(content)):
        path.write_bytes(content[:place] + bytes([content[place] ^ 1]) + content[place + 1 :])
        with pytest.raises(sf.InputError, match="network.sisnet"):
            open_network(path)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (MAGIC + b"\1", MAGIC + b"\4", "version 4.*upgrade sisframe"),
        (MAGIC, b"0 1\n1 2\n", "not a sisframe network file"),
        (b'"indices"', b'"indexes"', "do not describe a network"),
        (struct.pack("<2i", 1, 2) + bytes(56), struct.pack("<2i", 1, 9) + bytes(56), "damaged"),
    ],
    ids=["newer", "foreign", "unknown array", "neighbour out of range"],
)
def test_a_wrong_file_with_a_right_checksum_is_refused(path, old, new, message):
    content = FIXTURE.read_bytes()[:-4].replace(old, new)
    path.write_bytes(content + struct.pack("<I", zlib.crc32(content)))
    with pytest.raises(sf.InputError, match=message):
        open_network(path)


def test_version_2_opens_with_its_contacts_and_attributes():
    network = sf.read(FIXTURE.with_name("network-v2.sisnet"))
    edges = [("ann", "bo"), ("bo", "cy")]
    assert network == sf.TemporalNetwork.from_intervals(edges, [0, 1], [2, 3], 5, weights=[1, 0.5])
    columns = {"age": [31, 8, 54], "risk": [0.5, 1.0, 2.0], "ill": [True, False, False]}
    assert network.attributes == {**columns, "ward": ["a", "Zoë", ""]}


def test_a_network_with_neither_is_written_as_version_1(path):
    save_network(KEPT, path)
    assert path.read_bytes() == FIXTURE.read_bytes()


def test_a_failed_save_leaves_the_earlier_file(path, monkeypatch):
    save_network(KEPT, path)
    with pytest.raises(sf.InputError, match="cannot hold the label datetime.date"):
        save_network(labelled("a", datetime.date(2020, 1, 1)), path)

    def disk_full(_):
        raise OSError("no space left")

    monkeypatch.setattr("os.fsync", disk_full)
    with pytest.raises(OSError, match="no space"):
        save_network(labelled(1, 2), path)
    assert list(path.parent.iterdir()) == [path]
    assert open_network(path) == KEPT
