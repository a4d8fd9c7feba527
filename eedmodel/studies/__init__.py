"""Work that takes many solves: trade-offs, comparisons and audits."""
