"""Private. What a user may say: the schema, YAML and presets. Data only."""
