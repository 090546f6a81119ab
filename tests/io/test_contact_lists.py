"""Contact lists as people have them."""

import datetime
import warnings
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from changing_rates import temporal

import sisframe as sf
from sisframe.io.networks import scanning

pytestmark = pytest.mark.filterwarnings("ignore::sisframe.NetworkWarning")
WORKPLACE = Path(__file__).parents[3] / "shared" / "networks" / "workplace_InVS_tij.dat.zip"
SPANS = [(11, 12, 0, 40), (12, 13, 20, 40), (11, 13, 80, 100)]


def read(tmp_path, text, **options):
    (path := tmp_path / "contacts.txt").write_text(text)
    return sf.read(path, temporal=True, **options)


def spans(network):
    sources, targets, starts, ends, _ = network.contacts
    return sorted(
        zip(network.labels[sources], network.labels[targets], starts, ends, strict=True),
        key=lambda row: row[2],
    )


@pytest.mark.parametrize(
    "text",
    [
        "20 11 12\n40 11 12\n40 12 13\n100 11 13\n",
        "20\t11\t12\t1A\t1A\n40\t11\t12\t1A\t1A\n40\t12\t13\t1A\t2B\n100\t11\t13\t1A\t2B\n",
        "100 13 11\n40 12 11\n20 11 12\n40 12 13\n40 11 12\n",
        "11 12 20\n11 12 40\n12 13 40\n11 13 100\n",
        "1385982020 11 12\n1385982040 11 12\n1385982040 12 13\n1385982100 11 13\n",
        "11 12 0 40\n12 13 20 40\n11 13 80 100\n11 12 10 30\n",
        "# t i j\n20 11 12\n40 11 12\n40 12 13\n100 11 13\n",
        "Ward 3\nwho;whom;when\n11;12;20\n11;12;40\n12;13;40\n11;13;100\n",
        "onset,terminus,tail,head\n0,40,11,12\n20,40,12,13\n80,100,11,13\n",
        '"","i","j","t"\n"1",11,12,20\n"2",11,12,40\n"3",12,13,40\n"4",11,13,100\n',
        "source,target,time,duration\n11,12,0,40\n12,13,20,20\n11,13,80,20\n",
        "% sym unweighted\n11 12 1 20\n11 12 1 40\n12 13 1 40\n11 13 1 100\n",
        "2020-03-31 23:59:20 11 12\n2020-03-31 23:59:40 11 12\n"
        "2020-03-31 23:59:40 12 13\n2020-04-01 00:00:40 11 13\n",
        "a,b,start,end\n"
        "11,12,2020-03-01T10:00:00Z,2020-03-01T11:00:40+01:00\n"
        "12,13,2020-03-01T10:00:20Z,2020-03-01T10:00:40Z\n"
        "11,13,2020-03-01T10:01:20Z,2020-03-01T10:01:40Z\n",
        "31/03/2020 23:59:20,11,12\n31/03/2020 23:59:40,11,12\n"
        "31/03/2020 23:59:40,12,13\n01/04/2020 00:00:40,11,13\n",
        "9:00:20 11 12\n9:00:40 11 12\n9:00:40 12 13\n9:01:40 11 13\n",
    ],
)
def test_each_form_gives_the_same_contacts(tmp_path, text):
    network = read(tmp_path, text)
    assert spans(network) == SPANS
    assert (network.duration, network.period) == (100, None)


def test_options_say_what_the_file_does_not(tmp_path):
    network = read(
        tmp_path,
        "1 2 5 7\n2 1 3 9\n",
        columns=(0, 1, 2, 3),
        weighted=True,
        directed=True,
        resolution=2,
        period=10,
    )
    assert spans(network) == [(2, 1, 1, 3), (1, 2, 3, 5)]
    assert (network.contacts.weights.tolist(), network.period) == ([9, 7], 10)


def test_ticks_of_a_tenth_leave_no_gaps(tmp_path):
    assert read(tmp_path, "".join(f"a b {k / 10}\n" for k in range(1, 60))).n_contacts == 1


@pytest.mark.parametrize("form", ["{2} {0} {1}", "{0},{1},{2},{3}"])
def test_the_fast_scanner_and_the_general_reader_agree(tmp_path, monkeypatch, form):
    rows = np.random.default_rng(0).integers(1, 90, (2000, 4)) * [1, 1, 20, 1]
    rows[:, 3] += rows[:, 2]
    text = "\n".join(form.format(*row) for row in rows)
    general = read(tmp_path, text)
    monkeypatch.setattr(scanning, "LARGE", 0)
    monkeypatch.setattr("sisframe.io.networks.contact_list._parsed", None)
    assert read(tmp_path, text) == general


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a b 0 10\nb c 30 20\na c 5 9\n", "line 2: the contact ends before it starts; swap"),
        ("i,j,start,end\na,b,9,3\n", "line 2: the contact ends before it starts"),
        ("a b\nb c\n", "leave temporal out"),
        ("t,i,j\n20,a,b\nsoon,a,c\n60,b,c\n", "line 3: the time is 'soon'"),
        ("t,i,j\n20,a,b\n40,a\n60,b,c\n", "line 3: '40,a' is not an edge of two nodes"),
        ("1 2 3\n2 3 4\n3 4 5\n", r"columns=\(1, 2, 0\).*'1' – '2', pass columns=\(0, 1, 2\)"),
        (
            "01/02/2020,a,b\n03/02/2020,b,c\n",
            "line 1: '01/02/2020' could have the day or the month",
        ),
        ("a b 0.31\nb c 1.7\na c 2.05\n", "give that as resolution"),
    ],
)
def test_a_doubtful_file_is_refused_with_its_line(tmp_path, text, message):
    with pytest.raises(sf.InputError, match=message):
        read(tmp_path, text)


@pytest.mark.parametrize("name", ["contacts.csv", "contacts.txt.gz", "contacts.sisnet"])
@pytest.mark.parametrize(
    "options", [{}, {"period": None}, {"period": 7, "directed": True, "weights": range(1, 9)}]
)
def test_what_is_written_reads_back(tmp_path, name, options):
    network = temporal(**options)
    sf.write(network, tmp_path / name)
    assert sf.read(tmp_path / name, network.directed, network.weighted, temporal=True) == network


@pytest.mark.skipif(not WORKPLACE.exists(), reason="the workplace data is not part of the project")
def test_the_workplace_contacts_are_read_whole():
    network = sf.read(WORKPLACE, temporal=True)
    assert (network.n_nodes, network.n_edges) == (92, 755)
    assert (network.contacts.ends - network.contacts.starts).sum() == 20 * 9827


@pytest.mark.parametrize(
    ("name", "five", "ninety"),
    [
        ("duration", "0 days 00:05:00", "0 days 01:30:00"),
        ("duration", "0:05:00", "1:30:00"),
        ("duration", "5m", "1h30m"),
        ("duration", "PT5M", "PT1H30M"),
        ("stayed", "5 min", "1.5 hours"),
        ("Duration (min)", "5", "90"),
        ("duration_ms", "300000", "5400000"),
        ("minutes", "5", "90"),
    ],
)
def test_a_duration_keeps_its_unit(tmp_path, name, five, ninety):
    text = f"i,j,time,{name}\na,b,2020-01-02 09:00,{five}\nb,c,2020-01-02 10:00,{ninety}\n"
    assert spans(read(tmp_path, text)) == [("a", "b", 0, 300), ("b", "c", 3600, 9000)]


@pytest.mark.parametrize("suffix", ["csv", "parquet", "xlsx"])
def test_durations_that_pandas_holds_keep_their_unit(tmp_path, suffix):
    table = pd.DataFrame({"source": [*"ab"], "target": [*"bc"]})
    table["time"] = pd.date_range("2020-01-02 09:00", periods=2, freq="h")
    table["duration"] = pd.to_timedelta([5, 1500], unit="min")
    if suffix == "xlsx":
        book = openpyxl.Workbook()
        for row in [table.columns, *table.astype(object).values]:
            book.active.append([*row])
        book.save(tmp_path / "a.xlsx")
    else:
        getattr(table, f"to_{suffix}")(tmp_path / f"a.{suffix}", index=False)
    network = sf.read(tmp_path / f"a.{suffix}", temporal=True)
    assert spans(network) == [("a", "b", 0, 300), ("b", "c", 3600, 93600)]


def test_a_duration_of_unknown_unit_is_warned_of_or_refused(tmp_path):
    text = "i,j,time,duration\na,b,2020-01-02 09:00,{}\n"
    with pytest.warns(sf.NetworkWarning, match="took 'duration' as seconds"):
        read(tmp_path, text.format(5))
    for unclear in "05:00", "a while":
        with pytest.raises(sf.InputError, match=f"the duration is '{unclear}'"):
            read(tmp_path, text.format(unclear))


@pytest.mark.parametrize(
    "days",
    [
        ("20190131", "20190201", "20190203"),
        ("31 Jan 2019", "1 Feb 2019", "3 Feb 2019"),
        ("31-Jan-19", "01-Feb-19", "03-Feb-19"),
        ('"January 31, 2019"', '"February 1, 2019"', '"February 3, 2019"'),
        ("31 Jan 2019 09:00:00", "01 Feb 2019 09:00:00", "03 Feb 2019 09:00:00"),
    ],
)
def test_dates_are_known_without_dashes_and_with_a_months_name(tmp_path, days):
    network = read(tmp_path, "a,b,{}\nb,c,{}\na,c,{}\n".format(*days))
    assert (network.contacts.ends / 86400).tolist() == [1, 2, 4]


def test_the_origin_sets_time_0(tmp_path):
    dated = "i,j,start,end\na,b,2020-01-07 09:00,2020-01-07 10:00\n"
    for origin in "2020-01-06", datetime.datetime(2020, 1, 6), np.datetime64("2020-01-06T00:00"):
        network = read(tmp_path, dated, origin=origin, period=7 * 86400)
        assert spans(network) == [("a", "b", 33 * 3600, 34 * 3600)]
    assert spans(read(tmp_path, "i j start end\na b 1005 1007\n", origin=1000)) == [
        ("a", "b", 5, 7)
    ]
    for origin, message in ("2020-01-08", "begins at 2020-01-07 09:00:00"), (5, "give a date"):
        with pytest.raises(sf.InputError, match=message):
            read(tmp_path, dated, origin=origin)


def test_looping_says_what_period_it_took(tmp_path):
    network = read(tmp_path, "i j start end\na b 0 129600\n")
    with pytest.warns(sf.NetworkWarning, match=r"period 129600 \(1.5 days, if the unit"):
        looped = network.looped()
    with warnings.catch_warnings(action="error"):
        assert looped.looped() == network.looped(129600)
