"""One model on its data: a Fit, with its quantities, intervals and checks."""
