"""One short module per command: parse, call, show. NumPy is imported only once one runs."""
