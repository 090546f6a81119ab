"""A user's own subclass of each base. Tests run this as a script, a notebook and a package."""

import json
import math

import attrs

import sisframe as sf
from sisframe.hooks import Regime, Tally

# %%


@attrs.frozen
class Ring(sf.graphs.GraphProvider):
    n: int = 4

    def generate(self, rng):
        return sf.Network.from_edges([(k, (k + 1) % self.n) for k in range(self.n)])


class MeanDegree(sf.theories.Theory):  # with no fields, it needs no decorator
    def threshold(self, network):
        return 1 / network.degrees.mean()


# %%


def wait(world, rate):
    return world.time + world.exponential() / rate if rate else math.inf


@attrs.frozen
class RingSIS(sf.dynamics.Dynamics):
    infection_rate: float

    def as_sis(self):
        return sf.dynamics.SISForm("markov", self.infection_rate, 1.0)

    def next_event(self, world):
        return wait(world, (1 + 2 * self.infection_rate) * world.n_infected)

    def fire(self, world):
        node = self.pick(world, 1)
        if world.uniform() * (1 + 2 * self.infection_rate) < 1:
            world.set_state(node, 0)
        else:
            world.set_state(world.neighbours(node)[world.below(2)], 1, node)


@attrs.frozen
class AtOne(sf.samplers.Sampler):
    runs: int = 20_000

    def regime(self):
        return Regime("time_course", times=(1.0,))

    def setup(self, context):
        return {"done": 0, "goal": 0, "running": False}

    def plan(self, state, record):
        if state.done:
            record.close_batch()
        state.goal += self.runs // 50
        return state.done < self.runs

    def run(self, world):
        while self.done < self.goal and not world.paused():
            if not self.running:
                world.start()
            world.advance(1.0)
            self.running = world.time < 1
            if not self.running:
                world.sample()
                self.done += 1
        return self.done == self.goal


class Healthy(sf.observers.Observer):
    def setup(self, context):
        return {"healthy": Tally()}

    def measure(self, world, weight):
        self.healthy += weight * (1 - world.n_infected / world.n_nodes)

    def estimate(self, means, context):
        return {"healthy": means.healthy}


# %%

if __name__ == "__main__":
    simulation = sf.Simulation(Ring(), RingSIS(0.0), AtOne(), [Healthy()], [MeanDegree()], seed=1)
    result = simulation.sweep(infection_rate=[0.0, 1.0], workers=2)
    names = ["healthy", "healthy_error", "threshold_mean_degree"]
    print(json.dumps({name: result[name].values.ravel().tolist() for name in names}))
