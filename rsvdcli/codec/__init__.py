"""Picture ↔ `.rsvd` bytes, as docs/format.md specifies them."""
