"""Private. Scoring, simulation, plots, calibration and noise fitting."""
