"""Error estimates, peaks, onset and size scaling."""
