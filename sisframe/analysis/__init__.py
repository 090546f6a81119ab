"""Peaks, onset, size scaling and citations."""
