"""The tables that say which bird was recorded when."""
