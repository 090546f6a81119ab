"""Cai, Wu and Holme, Fig. 5: how long an outbreak lives on a star of 300 leaves."""

import sisframe as sf
from examples.common import Example, panels, plus_minus

example = Example("cai-5", __doc__)
LEAVES = 300
star = sf.graphs.Star(LEAVES).build()
rates = [0.07, 0.08, 0.1, 0.12, 0.14, 0.16, 0.18, 0.2][: example.pick(2, None, None)]

curve = sf.Simulation(
    graph=star,
    dynamics=sf.dynamics.MarkovSIS(infection_rate=0.1),
    sampler=sf.samplers.Lifespan(runs=example.pick(500, 5000, 50_000), coverage=None),
    seed=example.seed,
).sweep(infection_rate=rates, **example.resumable("curve"))
exact = [sf.theories.Exact().extinction_time(star, rate, initial="hub") for rate in rates]
equation_18 = sf.theories.HubActivation().star_lifetime(LEAVES, rates)

print("λ, simulated lifetime from the hub, exact, Eq. 18")
for k, rate in enumerate(rates):
    simulated = plus_minus(curve.lifespan[k], curve.lifespan_error[k])
    print(f"  {rate:.2f}   {simulated}   {exact[k]:.4g}   {equation_18[k]:.4g}")

figure, (ax,) = panels(1)
sf.plot(curve, "lifespan", ax=ax, linestyle="none", label="simulation")
ax.plot(rates, exact, label="exact")
ax.plot(rates, equation_18, "--", label="Eq. 18")
ax.legend()
example.save(figure)
