"""Interventions and live runs, against the master equation."""

import math

import attrs
import numpy as np
import pytest
from changing_rates import course, expected_course, matrix_at, temporal
from master_equation import SMALL, Chain, assert_agrees
from PIL import Image
from scipy import linalg

import sisframe as sf
from sisframe import Intervention
from sisframe.dynamics import SIR, AdaptiveSIS, MarkovSIS
from sisframe.observers import NodeActivity, NodeStates
from sisframe.samplers import Lifespan, Quasistationary, TimeCourse

pytestmark = pytest.mark.slow

A = SMALL.to_numpy()
TIMES = [0.4, 0.5, 1.0, 1.5, 3.0]


def simulation(model, *interventions, graph=SMALL, runs=100_000, initial=(0,)):
    sampler = TimeCourse(TIMES, runs, initial=initial)
    return sf.Simulation(
        graph, model, sampler, [NodeActivity()], seed=1, interventions=interventions
    )


@pytest.mark.parametrize("graph", [SMALL, temporal()], ids=["static", "temporal"])
def test_fields_change_at_their_times(graph):
    shielded = np.array([1, 0, 1, 0.3, 1])

    def chain_at(time):
        links = matrix_at(time) if graph.temporal else A
        infection = 0.0 if time < 0.4 else 2.0 if time < 1.5 else 1.0
        return Chain.sis(infection * links * (shielded if time > 1 else 1), 0.5 + (time > 1))

    found = simulation(
        MarkovSIS(0.0, 0.5),
        Intervention(at=1.5, set={"infection_rate": 1.0}),
        Intervention(at=0.4, set={"infection_rate": 2.0}),
        Intervention(at=1, set={"susceptibility": shielded, "recovery_rate": 1.5}),
        graph=graph,
    ).run()
    assert_agrees(found, expected_course(chain_at, [0], TIMES), within=0.02)


@pytest.mark.parametrize("repeat", [False, True])
def test_a_lockdown_begins_above_one_level_and_ends_below_another(repeat):
    """The chain has a copy of the configurations for before, during and after the lockdown."""
    free, locked = Chain.sis(3 * A), Chain.sis(0.2 * A)
    size, generator = (
        len(free.n),
        linalg.block_diag(free.generator, locked.generator, free.generator),
    )
    for phase, passes, following in (0, free.n > 3, 1), (1, free.n < 2, 0 if repeat else 2):
        rows, columns = np.arange(size) + phase * size, np.flatnonzero(passes)
        generator[np.ix_(rows, columns + following * size)] = generator[
            np.ix_(rows, columns + phase * size)
        ]
        generator[np.ix_(rows, columns + phase * size)] = 0
    start = np.append(free.starting_with([0]), np.zeros(2 * size))
    activity = np.array(
        [start @ linalg.expm(generator * t) @ np.tile(free.infected, (3, 1)) for t in TIMES]
    )
    found = simulation(
        MarkovSIS(3.0),
        Intervention(above=3, set={"infection_rate": 0.2}, repeat=repeat),
        Intervention(below=2, set={"infection_rate": 3.0}, repeat=True),
    ).run()
    assert_agrees(found, {"node_activity": activity}, within=0.02)


def test_the_loops_for_many_infected_stop_at_the_very_event_that_passes_a_level():
    stop = Intervention(above=700, set={"infection_rate": 0, "recovery_rate": 0})
    graph = sf.graphs.RandomRegular(2000, 4)
    found = simulation(MarkovSIS(2.0), stop, graph=graph, runs=20, initial=0.05).run()
    assert found.prevalence[-1] == pytest.approx(701 / 2000)


@pytest.mark.quick
def test_vaccination_moves_a_random_share_of_the_chosen_nodes():
    def chain_at(time):
        return Chain(5, [(0, 1, 1, 2 * A)], [(1, 2, 1.0)], n_states=3)

    chain = chain_at(0)
    before, after = course(chain_at, chain.starting_with([0]), [0.5])[0], np.zeros(3**5)
    for row, states in enumerate(chain.states):
        healthy = [node for node in (1, 3, 4) if states[node] == 0]
        for node in healthy:
            after[row + 2 * 3 ** (4 - node)] += before[row] / len(healthy)
        after[row] += before[row] * (not healthy)
    later = course(chain_at, after, [time - 0.5 for time in TIMES[1:]]) @ chain.infected
    found = simulation(SIR(2.0), Intervention(at=0.5, nodes=[1, 3, 4], old="S", new="R", count=1))
    assert_agrees(found.run().isel(time=slice(1, None)), {"node_activity": later}, within=0.05)


@pytest.mark.parametrize("model", [MarkovSIS(0.0), AdaptiveSIS(0.0)], ids=["rules", "hooks"])
def test_cases_are_imported_into_a_healthy_network(model):
    found = simulation(model, Intervention(at=1.0, new="I", share=0.3), initial={"I": 0.0}).run()
    assert_agrees(found, {"prevalence": [0, 0, 0.3, 0.3 * math.exp(-0.5), 0.3 * math.exp(-2)]})


def test_a_level_may_count_any_state_and_a_start_may_pass_it():
    cure = Intervention(above=1, of="R", old="I", new="S")
    found = simulation(SIR(1.0), cure, runs=10, initial={0: "I", 1: "R", 2: "R"}).run()
    assert not found.prevalence.any()


def test_an_outbreak_ends_when_an_intervention_cures_the_last_node():
    cure, sampler = Intervention(at=2, new="S"), Lifespan(50, coverage=None)
    found = sf.Simulation(SMALL, MarkovSIS(1, 0), sampler, interventions=[cure]).run()
    assert found.lifespan == 2


def test_an_intervention_is_swept_recorded_and_told_apart_by_a_store(tmp_path):
    base = simulation(MarkovSIS(0.0, 0.0), Intervention(at=1.0, new="S"), runs=2)
    found = base.sweep(at=[0.45, 2.0], store=tmp_path)
    assert (found.prevalence > 0).sum("time").values.tolist() == [1, 4]
    assert "Intervention(at=1.0, new='S')" in found.interventions
    with pytest.raises(sf.InputError, match="interventions"):
        attrs.evolve(base, interventions=Intervention(at=1, new="I")).sweep(
            at=[2.0], store=tmp_path
        )


@pytest.mark.quick
@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Intervention(new="I"), "one of at, above and below"),
        (lambda: Intervention(at=1), "give set= to change a rate, or new="),
        (lambda: Intervention(at=1, new="I", nodes=3), "count= and share="),
        (lambda: simulation(SIR(1), Intervention(at=1, new="V")), "no state 'V'"),
        (
            lambda: simulation(SIR(1), Intervention(at=1, set={"infection": 1})),
            "mean infection_rate",
        ),
        (lambda: simulation(SIR(1), Intervention(at=1, set={"recovery_rate": -1})), r"at=1.*=-1"),
        (lambda: simulation(SIR(1), Intervention(at=1, new="R", nodes=[9])).run(), "label 9"),
        (
            lambda: simulation(AdaptiveSIS(1), Intervention(at=1, set={"recovery_rate": 2})).run(),
            "start",
        ),
        (
            lambda: sf.Simulation(
                SMALL, MarkovSIS(1), Quasistationary(), interventions=Intervention(at=1, new="I")
            ).run(),
            "use TimeCourse or Lifespan",
        ),
    ],
)
def test_bad_interventions_are_refused(make, message):
    with pytest.raises(sf.InputError, match=message):
        make()


@pytest.mark.quick
def test_a_live_run_that_is_changed_follows_the_master_equation():
    """The network is many copies of a small one, so that one run gives an average."""
    copies, chain = 20_000, Chain.sis(2 * A)
    many = sf.Network.from_edges(
        (SMALL.to_edges() + 5 * np.arange(copies)[:, None, None]).reshape(-1, 2)
    )
    run = simulation(MarkovSIS(2.0), graph=many, initial=range(0, 5 * copies, 5)).start()
    run.advance(0.5).set_state(range(4, 5 * copies, 5), "I")
    run.set(infection_rate=0.5, recovery_rate=2.0)
    shares = np.bincount(np.arange(32) | 1, chain.at(chain.starting_with([0]), 0.5), 32)
    expected = Chain.sis(0.5 * A, 2.0).at(shares, 0.7) @ chain.infected
    infected = (run.advance(1.2).states == "I").reshape(copies, 5)
    assert (run.time, run.n_infected) == (1.2, infected.sum())
    assert (abs(infected.mean(axis=0) - expected) < 4.5 * infected.std(axis=0) / copies**0.5).all()


def test_a_live_run_keeps_its_interventions_and_outlives_the_infection():
    run = simulation(
        MarkovSIS(0, 0), Intervention(at=1, new="S"), Intervention(at=3, new="I")
    ).start()
    assert run.states.tolist() == ["I", "S", "S", "S", "S"]
    run.advance(2).set_state([2], "I")
    run.set(infection_rate=1e-12)
    assert run.advance(2.5).states.tolist() == ["S", "S", "I", "S", "S"]
    assert run.advance(3).n_infected == 5


def test_a_live_run_of_hooks_that_cannot_be_stored_takes_new_values_too():
    class Forgetful(AdaptiveSIS):
        memoryless = False

    run = simulation(Forgetful(0.0, 0.0, 0.0)).start()
    run.advance(1).set(infection_rate=100.0)
    assert (run.n_infected, run.advance(2).n_infected) == (1, 5)


def test_a_rate_that_a_hook_has_scaled_stays_so_when_another_is_set():
    class StopsAtOnce(MarkovSIS):
        def changed(self, world, node, old, new, source):
            if source >= 0:
                world.scale_rate(0, 0.0)

    course = sf.samplers.TimeCourse([1], 1, initial="hub")
    run = sf.Simulation(sf.graphs.Star(20), StopsAtOnce(9.0, 1e-9), course, seed=1).start()
    run.advance(1).set(recovery_rate=2e-9)
    assert run.advance(2).n_infected == 2


def test_a_live_run_refuses_bad_steps_and_goes_on():
    run = simulation(MarkovSIS(1.0)).start().advance(2)
    for step, message in (
        (lambda: run.advance(1), "is at time 2"),
        (lambda: run.set_state([0], "R"), "no state 'R'"),
        (lambda: run.set(infection_rate=-1), "infection_rate=-1"),
        (lambda: run.set(rate=1), "no field 'rate'"),
    ):
        with pytest.raises(sf.InputError, match=message):
            step()
    assert run.advance(3).time == 3


def test_the_recorded_states_are_those_of_the_run_and_make_a_film(tmp_path):
    recorded = attrs.evolve(simulation(SIR(3.0), runs=1), observers=[NodeStates(), NodeActivity()])
    result = recorded.run()
    sf.save(result, tmp_path / "run.nc")
    result = sf.load(tmp_path / "run.nc")
    assert ((result.node_state == "I") == result.node_activity).all()
    films = [
        sf.animate(result, tmp_path / "0.gif", network=SMALL),
        sf.animate(result, tmp_path / "1.gif"),
        sf.animate(simulation(MarkovSIS(1.0), graph=temporal()), tmp_path / "2.gif"),
    ]
    for k, film in enumerate(films):
        with Image.open(tmp_path / f"{k}.gif") as image:
            assert image.n_frames == len(TIMES)
        assert "data:image/gif" in film._repr_html_()
    with pytest.raises(sf.InputError, match="observer NodeStates"):
        sf.animate(result.drop_vars("node_state"))


def test_the_legend_of_a_film_keeps_the_colour_of_a_state_that_no_node_is_in(tmp_path):
    course = sf.samplers.TimeCourse([0], 1, initial=0.3)
    model = sf.dynamics.SIRS(1.0, waning_rate=1.0)
    sf.animate(sf.Simulation(sf.graphs.Lattice(12), model, course, seed=1), tmp_path / "a.gif")
    with Image.open(tmp_path / "a.gif") as film:
        assert (0x21, 0x66, 0xAC) in {colour for _, colour in film.convert("RGB").getcolors()}
