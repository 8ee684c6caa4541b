"""Finds a known number of animals under a fixed camera, and says which is which."""
