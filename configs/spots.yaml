# Small bright or dark things that look alike: beads, nuclei, lights, reflective markers.
detector:
  use: [spots]
  # spot_size: 6 # pixels across; found from the first frame if unset
  # spot_shade: dark # or bright
model: drift # how far they step is learned
overlay:
  layers: [particles, estimate, trail, status]
