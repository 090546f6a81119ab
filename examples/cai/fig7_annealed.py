"""Cai, Wu and Holme, Fig. 7: quenched mean-field theory fits annealed networks, not static ones."""

import sisframe as sf
from examples.common import Example, look, panels, plus_minus

example = Example("cai-7", __doc__)
static = sf.graphs.PowerLaw(example.pick(500, 10**5, 10**5), 4.5, k_min=3).build(example.seed)
graphs = {"static": static, "annealed": sf.graphs.Annealed(static).build()}
rates = [0.2, 0.25, 0.3, 0.35, 0.4, 0.5, 0.6, 0.8][example.pick(6, 0, 0) :]
precision = example.pick(0.2, 0.01, 0.002)
qmf = sf.theories.QuenchedMeanField().prevalence(static, rates)

figure, (ax,) = panels(1)
for index, (name, graph) in enumerate(graphs.items()):
    curve = sf.Simulation(
        graph=graph,
        dynamics=sf.dynamics.MarkovSIS(infection_rate=0.4),
        sampler=sf.samplers.Quasistationary(precision=precision, precision_of="prevalence"),
        seed=example.seed,
    ).sweep(infection_rate=rates, **example.resumable(name))
    sf.plot(curve, "prevalence", ax=ax, linestyle="none", **look(index, name))
    print(f"{name}: λ, simulated ρ, QMF of the static network")
    for k, rate in enumerate(rates):
        simulated = plus_minus(curve.prevalence[k], curve.prevalence_error[k])
        print(f"  {rate:.2f}   {simulated}   {qmf[k]:.4f}")
ax.plot(rates, qmf, "k", label="QMF")
ax.legend()
example.save(figure)
