"""Formulas, links and priors as one log-density, and simulation from the same model."""
