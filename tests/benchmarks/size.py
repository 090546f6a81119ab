"""Build and simulate one large network: `python tests/benchmarks/size.py 1e7`."""

import resource
import sys
import time

import sisframe as sf

if __name__ == "__main__":
    simulation = sf.Simulation(
        sf.graphs.PowerLaw(float(sys.argv[1]), gamma=3.5, k_min=3),
        sf.dynamics.MarkovSIS(0.3),
        sf.samplers.Quasistationary(relax=15, average=10),
        seed=1,
    )
    begun = time.process_time()
    network = simulation.network
    built = time.process_time()
    result = simulation.run()
    print(
        f"{network}: built in {built - begun:.1f} s, simulated in "
        f"{time.process_time() - built:.1f} s of CPU ({result['events']:.3g} events, "
        f"prevalence {result['prevalence']:.4f}); "
        f"peak {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9:.2f} GB"
    )
