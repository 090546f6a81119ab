import numpy as np
import pytest
from bare_kernel import run_once
from scipy import stats

N = 400_000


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
    return run_once(Drawing(), state)[0]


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
