# A red pen tip: tells pause, line and scribble apart, and paints the strokes.
target:
  colour: red
model:
  name: switching
  dwell: 2 # mean seconds in one mode
  modes:
    - { label: pause, name: drift, noise: 2 } # px²/s
    - { label: line, name: constant-velocity, noise: 3000 } # px²/s³
    - { label: scribble, name: constant-velocity, noise: 3e6 } # px²/s³
filter:
  name: mixed-state
  particles: 3000
  estimate: mean
tracks:
  manoeuvres: 0 # the modes take them
  measurement_noise: 0.3 # px²
overlay:
  layers: [strokes, estimate, status]
