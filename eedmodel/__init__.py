"""Economic and emission dispatch."""
