"""Turn results into tables, figures, JSON records and CSV."""
