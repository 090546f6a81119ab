"""Joins hooks into one compiled loop. Knows no concrete component."""

import numba

compiled = numba.njit(nogil=True, cache=True, error_model="numpy")
