"""From files to tables to seasons."""
