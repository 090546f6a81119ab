"""Runs, sweeps, workers and checkpoints."""
