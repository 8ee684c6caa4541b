"""Private. Bayes filters. Each takes a belief and returns a new one."""
