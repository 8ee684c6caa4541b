"""Private. Schema and YAML loading; the only place that turns names into objects."""
