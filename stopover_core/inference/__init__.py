"""Maximum likelihood, NUTS and reversible jump on that log-density."""
