"""Private. Rendered scenes with known truth."""
