"""Five papers, rerun with their own methods and set beside the proven optima."""

from eedmodel.studies.reproduction.outcome import reproduce

__all__ = ["reproduce"]
