"""Reports: one HTML file for a result, which works offline and can be explored.

`page` has the parts of any report, `explorer` its interactive view, and `onset` puts a search's
result together from these and its `tables`.
"""
