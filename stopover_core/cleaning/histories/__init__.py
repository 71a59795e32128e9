"""From tables of encounter histories to records."""
