import bz2
import gzip
import io
import lzma
import tarfile
import tracemalloc
import zipfile

import numpy as np
import openpyxl
import pytest

import sisframe as sf
from sisframe.io.networks import limits

ENTITIES = "".join(f'<!ENTITY e{k + 1} "{f"&e{k};" * 10}">' for k in range(9))
DOCTYPE = f'<!DOCTYPE graphml [<!ENTITY e0 "ha">{ENTITIES}]>'


def zipped(members):
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return stream.getvalue()


def refused_lightly(load, content, message, name="a.dat", megabytes=5):
    tracemalloc.start()
    try:
        with pytest.raises(sf.InputError, match=message):
            load(content, name)
        assert tracemalloc.get_traced_memory()[1] < megabytes * 2**20
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.net", "*Vertices 2000000000\n*Edges\n1 2\n", "line 1: the header claims"),
        ("a.net", "*Vertices 900000\n*Matrix\n0 1\n", "the matrix has 2 entries"),
        ("a.graph", "2000000000 1\n2\n1\n", "line 1: the header claims"),
        ("a.graph", "2 999999999999\n2\n1\n", "the header claims"),
        ("a.mtx", "%%MatrixMarket matrix array real general\n999999 999999\n1\n", "claims"),
        (
            "a.mtx",
            "%%MatrixMarket matrix coordinate pattern general\n2000000000 2000000000 1\n1 2\n",
            "line 2: the header claims",
        ),
        ("a.graphml", DOCTYPE + '<graphml><node id="&e9;"/></graphml>', "entities"),
        ("a.gexf", '<!DOCTYPE gexf [<!ENTITY x SYSTEM "other.txt">]><gexf>&x;</gexf>', "entities"),
        ("a.graphml", "<graphml>" + "<a>" * 10**5, "deeper than the limit of 64"),
        ("a.gml", "graph [" + "a [ " * 10**5, "deeper than the limit of 64"),
    ],
    ids=range(10),
)
def test_a_false_claim_or_endless_nesting_is_refused_in_little_memory(load, name, text, message):
    refused_lightly(load, text, message, name)


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress])
def test_a_bomb_is_refused_in_little_memory(load, monkeypatch, pack):
    monkeypatch.setattr(limits, "FREE_UNPACKED", 2**25)
    monkeypatch.setattr(limits, "MAX_RATIO", 100)
    refused_lightly(load, pack(b"\n" * 2**20) * 2000, "unpacks to more than", megabytes=35)


def test_a_file_that_swells_but_stays_within_the_limit_is_read_whole(load):
    remark = gzip.compress(b"# " + b"-" * 2**20 + b"\n")
    assert load(remark * 20 + gzip.compress(b"1 2\n")).n_edges == 1


def test_sizes_past_the_limits_are_refused(load, monkeypatch):
    monkeypatch.setattr(limits, "FREE_UNPACKED", 1000)
    refused_lightly(load, zipped({"a.txt": "\n" * 10**7}), "unpacks to more than")
    monkeypatch.setattr(limits, "MAX_LINE", 1000)
    refused_lightly(load, "1 2\n" + "x" * 10**5, "line 2: the line is longer")
    monkeypatch.setattr(limits, "MAX_BYTES", 10)
    refused_lightly(load, "1 2\n" * 3, "exceeds the limit")


def test_packing_nests_only_three_deep(load):
    thrice = gzip.compress(zipped({"a.bz2": bz2.compress(b"1 2\n")}))
    assert load(thrice).n_edges == 1
    refused_lightly(load, gzip.compress(thrice), "packed more than 3 times")


@pytest.mark.parametrize(
    "pack", [gzip.compress, bz2.compress, lzma.compress, lambda data: zipped({"a.txt": data})]
)
def test_a_cut_off_archive_never_gives_a_partial_network(load, pack):
    packed = pack("".join(f"{k} {k + 1}\n" for k in range(500)).encode())
    for size in (len(packed) // 2, len(packed) - 2):
        with pytest.raises(sf.InputError, match="network.txt.*cut off"):
            load(packed[:size])


def test_an_archive_must_hold_one_network(load):
    finder = {"d/": "", "d/a.graph": "2 1\n2\n1\n", "__MACOSX/._a": "x", "d/.DS_Store": "x"}
    assert load(zipped(finder)).n_edges == 1
    netzschleuder = {"edges.csv": "# source, target\n0,1\n", "nodes.csv": "", "gprops.csv": ""}
    assert "edges.csv alone" in load(zipped(netzschleuder)).notes[0]
    refused_lightly(load, zipped({"a.txt": "1 2", "b.txt": "3 4"}), "2 files .'a.txt', 'b.txt'")
    with tarfile.open(fileobj=(stream := io.BytesIO()), mode="w:gz") as archive:
        archive.addfile(tarfile.TarInfo("a.txt"))
        archive.addfile(tarfile.TarInfo("b.txt"))
    refused_lightly(load, stream.getvalue(), "2 files .'a.txt', 'b.txt'")


def test_an_npz_header_cannot_claim_more_than_it_holds(load):
    header = {"descr": "<f8", "fortran_order": False, "shape": (10**11,)}
    np.lib.format.write_array_header_1_0(stream := io.BytesIO(), header)
    with pytest.raises(sf.InputError, match="more than the file holds"):
        load(zipped({"data.npy": stream.getvalue()}))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (b"<worksheet", DOCTYPE.encode() + b"<worksheet", "entities"),
        (b'<row r="1"', b'<row r="2000000000"', "exceeds the limit"),
    ],
    ids=["entities", "rows"],
)
def test_a_workbook_is_held_to_the_limits(load, monkeypatch, old, new, message):
    monkeypatch.setattr(limits, "MAX_SHEET_ROWS", 1000)
    book = openpyxl.Workbook()
    book.active.append([1, 2])
    book.save(stream := io.BytesIO())
    with zipfile.ZipFile(stream) as archive:
        parts = {name: archive.read(name).replace(old, new) for name in archive.namelist()}
    refused_lightly(load, zipped(parts), message, "a.xlsx")
