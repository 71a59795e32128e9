"""All intervals are 95%."""

Z95 = 1.959963984540054
