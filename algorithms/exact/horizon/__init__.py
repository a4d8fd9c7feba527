"""Intervals that ramps or totals tie together: a strong schedule, and a valid bound."""
