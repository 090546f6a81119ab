"""The lifespan τ_qs of an established infection, and the rate at which it reaches a given time.

`measurements` gets τ_qs from plain runs or by splitting, `interpolation` reads it between the
measured rates, and `threshold` searches for a rate. `table` writes the outcome into the result.
"""
