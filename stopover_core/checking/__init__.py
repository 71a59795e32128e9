"""What models ask of seasons, for cleaning and fitting alike. It knows no reader of files."""
