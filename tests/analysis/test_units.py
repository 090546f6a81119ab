"""`recovery_time`, and lengths of time that are written with a unit."""

import datetime
import math
import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import sisframe as sf
from sisframe.analysis.onset.wording import clock_time, roughly

ROUGH = {"precision": 0.05, "seed": 1, "max_qs_lifespan": 0}
STAR = sf.graphs.Star(100)


def ring_of_contacts(step=600):
    edges = [(u, (u + 1 + t % 4) % 12) for t in range(8) for u in range(12)]
    starts = np.repeat(np.arange(8) * step, 12)
    return sf.TemporalNetwork.from_intervals(edges, starts, starts + step, 8 * step)


def test_a_recovery_time_changes_the_words_and_no_number():
    plain, in_days = sf.onset(STAR, **ROUGH), sf.onset(STAR, recovery_time="14 days", **ROUGH)
    xr.testing.assert_equal(plain, in_days)
    rate, lifespan = in_days.persists_from[0].item() / 14, in_days.qs_lifespan_at_peak.item() * 14
    assert re.search(rf"for 3.83 years from λ = \S+ ± \S+ \({rate:.3g} a day\)", in_days.summary)
    assert f"dies out after about {lifespan:.0f} days" in in_days.summary
    assert "infectious period" not in in_days.summary


def test_lasting_may_be_given_in_years():
    result = sf.onset(STAR, lasting=["1 year", 50], recovery_time="1w", **ROUGH)
    assert result.lasting.values == pytest.approx([50, 365.25 / 7])
    assert "for 1 year from" in result.summary


@pytest.mark.slow
def test_timed_contacts_get_the_chance_of_transmission_in_a_minute_and_in_a_contact():
    options = {"lasting": 100, "seats": False, **ROUGH}
    result = sf.onset(ring_of_contacts(), recovery_time="5 hours", **options)
    same = sf.onset(ring_of_contacts(), dynamics=sf.dynamics.MarkovSIS(1.0, 1 / 18000), **options)
    xr.testing.assert_equal(result, same)
    minute, contact = (-100 * math.expm1(-result.persists_from.item() * t) for t in (60, 600))
    assert f"({minute:.3g}% a minute)" in result.summary
    assert f"{contact:.3g}% in a contact of the median length, 10 minutes" in result.summary
    assert "they repeat every 80 minutes" in result.summary


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"recovery_time": 14}, "needs a unit, as in '14 days'"),
        ({"recovery_time": "a fortnight"}, "recovery_time='a fortnight' is not valid"),
        ({"recovery_time": "0 days"}, "give a time above zero"),
        ({"recovery_time": "2d", "vary": "recovery_rate"}, "drop one"),
        ({"lasting": "10 years"}, "needs recovery_time"),
        ({"lasting": "1 day", "recovery_time": "14d"}, "over one infectious period"),
    ],
)
def test_a_time_that_cannot_be_used_is_refused(options, message):
    with pytest.raises(sf.InputError, match=message):
        sf.onset(STAR, **options)


@pytest.mark.filterwarnings("error::sisframe.InputWarning")
def test_timed_contacts_refuse_a_second_recovery_rate_and_doubt_an_unlikely_unit():
    with pytest.raises(sf.InputError, match="does not fit"):
        sf.onset(ring_of_contacts(), dynamics=sf.dynamics.MarkovSIS(1, 0.5), recovery_time="2h")
    with pytest.raises(sf.InputWarning, match="span only 8;"):
        sf.onset(ring_of_contacts(step=1), recovery_time="14 days")


@pytest.mark.parametrize(
    "week",
    ["1 week", "7d", "168 h", datetime.timedelta(7), pd.Timedelta("7D"), np.timedelta64(7, "D")],
)
def test_a_temporal_network_takes_a_duration_wherever_it_takes_a_time(week, tmp_path):
    (path := tmp_path / "contacts.txt").write_text("700000 ann bo\n1400000 bo cy\n")
    seconds, once = 604800, sf.TemporalNetwork.from_intervals([(0, 1)], [0], [60])
    assert once.looped(week).period == seconds
    assert sf.TemporalNetwork.from_intervals([(0, 1)], [0], [60], week).period == seconds
    assert once.aggregate("30 s", week).weights[0] == pytest.approx(30 / (seconds - 30))
    network = sf.read(path, temporal=True, period="3 weeks", resolution=week, origin="1 day")
    assert network.period == 3 * seconds
    assert network.contacts.starts[0] == 700000 - seconds - 86400


def test_numbers_are_rounded_to_what_is_known():
    assert [roughly(x) for x in (6.26, 53.4, 1234, 23456, 9.7e6, 3.2e12)] == [
        *("6.3", "53", "1200", "23 000", "10⁷", "3 × 10¹²")
    ]
    assert roughly(6260, error=0.3) == "6000"
    assert [clock_time(x) for x in (1, 5400, 4e5, 1e9)] == [
        *("1 second", "90 minutes", "4.6 days", "32 years")
    ]
