"""The compiled branch and bound. docs/separable.md gives the method and why its bound holds."""
