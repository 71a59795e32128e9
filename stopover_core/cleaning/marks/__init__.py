"""Which bird an identifier stands for, if any."""
