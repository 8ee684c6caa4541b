"""Private. Gating, association, and the life of a track."""
