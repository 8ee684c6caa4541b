"""Private. Connects a source, the pipeline, the window and the outputs for one command."""
