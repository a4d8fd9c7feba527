"""Head-to-head studies: cases × solvers × settings × seeds, against a proven yardstick."""

from eedmodel.studies.comparison.conduct import compare

__all__ = ["compare"]
