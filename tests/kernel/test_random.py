import attrs
import numpy as np
import pytest
from scipy import stats

import sisframe as sf
from sisframe.kernel import random
from sisframe.kernel.generator import Program

N = 400_000


@attrs.frozen
class Idle(sf.dynamics.Dynamics):
    pass


class Drawing:
    def run(self, world):
        world.fill(self.words[:5])
        for k in range(5, 10):
            self.words[k] = world.bits()
        for k in range(N):
            self.out[0, k], self.out[1, k] = world.uniform(), world.exponential()
            self.out[2, k], self.out[3, k] = world.normal(), world.below(3 * 10**9)
        return True


@pytest.fixture(scope="module")
def drawn():
    state = {"words": np.zeros(10, np.uint64), "out": np.zeros((4, N))}
    program = Program(
        random.seeded(np.random.SeedSequence(7)), (Idle(), {}), (Drawing(), state), [], None
    )
    program.compile()(program.block)
    return program.states[2]


def test_the_stream_is_numpys_sfc64(drawn):
    assert drawn.words.tolist() == np.random.SFC64(7).random_raw(10).tolist()


def test_variates_have_their_distributions(drawn):
    laws = [stats.uniform(), stats.expon(), stats.norm(), stats.uniform(0, 3e9)]
    for values, law in zip(drawn.out, laws, strict=True):
        assert stats.kstest(values, law.cdf).pvalue > 1e-3


def test_the_exponential_has_its_far_tail(drawn):
    for x in (5, 7, 8):
        expected = N * np.exp(-x)
        assert abs((drawn.out[1] > x).sum() - expected) < 4 * np.sqrt(expected)
