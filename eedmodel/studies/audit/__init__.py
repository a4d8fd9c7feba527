"""An audit of a dispatch, or of claimed totals, from anywhere."""

from eedmodel.studies.audit.findings import check

__all__ = ["check"]
