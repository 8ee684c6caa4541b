"""Finds whatever moves: by its difference from the background, or by its flow."""
