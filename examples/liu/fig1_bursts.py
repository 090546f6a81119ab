"""Liu and Van Mieghem, Fig. 1: infections in bursts on a random graph of 50 nodes."""

import numpy as np

import sisframe as sf
from examples.common import Example, panels, plus_minus

example = Example("liu-1", __doc__)
network = sf.graphs.ErdosRenyi(n=50, mean_degree=0.15 * 49).build(example.seed)
theory = sf.theories.BurstyMeanField()
threshold = theory.threshold(network)
simulation = sf.Simulation(
    graph=network,
    dynamics=sf.dynamics.BurstySIS(infection_rate=1),
    sampler=sf.samplers.TimeCourse(np.arange(401) / 20, runs=example.pick(128, 10**4, 10**5)),
    theories=[theory],
    seed=example.seed,
)
courses = simulation.sweep(infection_rate=[0.4, 1.0], **example.resumable("courses"))

figure, (left, right) = panels(2)
for rate, colour in (1.0, "C3"), (0.4, "k"):
    course = courses.sel(infection_rate=rate)
    left.plot(course.time, course[f"prevalence_{theory.name}"], colour, label=f"τ = {rate}")
    left.plot(course.time[::3], course.prevalence[::3], ".", color=colour, markersize=2)
    last = course.isel(time=-1)
    simulated = plus_minus(last.prevalence_after_burst, last.prevalence_after_burst_error)
    predicted = last[f"prevalence_after_burst_{theory.name}"]
    print(f"τ = {rate}, after the burst at t = 20: simulated {simulated}, theory {predicted:.4g}")
left.set(xlabel="time", ylabel="prevalence", title="lines: mean field; dots: simulation")
left.set_ylim(top=1.25)
left.legend(ncols=2, loc="upper center")

excess = np.linspace(-0.2, 2, example.pick(5, 111, 111))
cycle = theory.cycle(network, threshold * (1 + excess))
right.plot(excess, cycle.after, "C0", label="after a burst")
right.plot(excess, cycle.before, "C2--", label="before a burst")
right.set(xlabel=r"$\tau/\tau_c - 1$", ylabel="steady prevalence", title="mean field")
right.legend()
near = theory.cycle(network, threshold * 1.001)
print(f"Threshold {threshold:.4f}; Λ + 1 = {np.exp(1 / threshold):.4f}")
print(f"0.1% above it, after / before = {near.after / near.before:.4f}")
example.save(figure)
