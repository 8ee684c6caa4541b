"""Private. Turns settings into a pipeline, and changes it while it runs."""
