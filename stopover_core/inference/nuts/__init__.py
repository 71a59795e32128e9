"""The No-U-Turn sampler, and the changes of coordinates that make a posterior easy for it."""
