"""The parts of the model. `part.py` says what each declares, and `registry.py` lists them."""
