"""Several fits at once: side by side, and the difference between two."""
