# Whatever moves, from a still or a moving camera.
detector:
  use: [motion]
  corners: 600 # more finds smaller things, and costs time
  least_speed: 10 # px/s against the background
