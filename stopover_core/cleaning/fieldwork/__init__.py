"""The tables that say what was done on each day: its kind, covariates and scans."""
