"""Compiled recursions on plain arrays; they know nothing of formulas or priors."""
