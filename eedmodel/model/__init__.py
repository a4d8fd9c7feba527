"""The declaration of a dispatch problem, its verifier and its results."""
