"""The patch layout, for one picture of 8 or 16 bits."""
