"""Carries experiments out: `runs` says what to run, `workers` where, and `store` keeps it.

A point is one cell of a result. A `Task` says what to simulate for it. A `Job` is a task on its way
to a worker, with where to store its outcome.
"""
