"""Former paths of `series`."""
