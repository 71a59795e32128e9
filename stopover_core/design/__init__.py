"""What parts are written in: design matrices, ranges and priors, and the point's coordinates."""
