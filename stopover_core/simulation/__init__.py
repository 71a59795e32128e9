"""Birds simulated one by one, sharing no code with the likelihood."""
