"""Finds each stage's seat, the part of the network that sustains it, and checks it by simulation.

`candidates` proposes a seat from where the infected are. `checks` simulates it alone and the
network without it, as Mata and Ferreira do with core and shell, and `changed` judges each by
its lifespan.
`table` writes the outcome into the result.
"""
