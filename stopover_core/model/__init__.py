"""Formulas, links and priors as one log-density."""
