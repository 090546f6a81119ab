"""The search for every stage in the onset of an epidemic."""

from sisframe.analysis.onset.call import onset

__all__ = ["onset"]
