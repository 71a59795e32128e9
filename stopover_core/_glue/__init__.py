"""All that rests on the inner workings of numba and nutpie. Nothing here knows of birds."""
