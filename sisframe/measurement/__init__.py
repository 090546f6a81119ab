"""Turns the tallies of a run into estimates with errors."""
