"""The smallest kernel: a sampler's hooks in a world that has only random numbers."""

import numpy as np

from sisframe.kernel import random
from sisframe.kernel.generator import Program


def run_once(sampler, state):
    """The sampler's state after one call of its `run`, and the kernel."""
    world, idle = (random.Random(), random.seeded(np.random.SeedSequence(7))), (object(), {})
    parts = {"world": world, "engine": idle, "dynamics": idle, "sampler": (sampler, state)}
    program = Program(parts, [], None)
    kernel = program.compile()
    kernel(program.block)
    return program.states["sampler"], kernel
