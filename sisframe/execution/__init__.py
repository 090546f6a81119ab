"""Carries experiments out: `runs` says what to run, `workers` where, and `store` keeps it."""
