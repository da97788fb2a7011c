"""Pictures to `.rsvd` bytes and back. docs/format.md specifies the bytes."""
