"""One module per job. Each returns a frozen dataclass and prints nothing."""
