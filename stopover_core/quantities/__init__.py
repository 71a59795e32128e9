"""What a reported quantity is, and those that follow from the birds themselves."""
