version: 1
source:
  location:
  detections:
  boxes:
  first_frame:
  depth:
  size:
  fps:
  find_copies: true
  start: 0.0
  duration:
target:
  colour: [skin]
  hsv:
  learned:
  points: []
  box: []
detector:
  use: [colour, motion]
  network:
  classes: []
  region:
  mask:
  least_area: 12.0
  corners: 1000
  least_speed: 10.0
  options: {}
camera:
  model: auto
  method: auto
  field_of_view:
  exposure:
  gain:
  white_balance:
  focus:
model:
  name: auto
  noise:
  noise_scale: 1.0
  gravity:
  period: 1.5
  damping: 0.0
  coefficients: [6.0, 9.0, 0.0]
  turn_noise: 4.0
  pivot:
  floor:
  restitution: 0.8
  modes: []
  dwell: 1.0
  matrices:
  options: {}
shape:
  link_width:
  limits: []
  surface: ellipsoid
  head_width: 0.15
  focal_length:
  screen: [0.53, 0.3]
filter:
  name: condensation
  particles: 500
  resampling: systematic
  resample_below: 0.5
  estimate: peak
  stages: 4
  anneal_below: 0.05
  cells: 160
  options: {}
tracks:
  association: nearest
  count: auto
  start_score:
  confirm:
  forget: 2.0
  detection_probability:
  clutter:
  manoeuvres: 1.0
  hypotheses: 10
  gate: 0.999
  coast: 1.0
  measurement_noise:
overlay:
  layers: [particles, prediction, estimate, detections, flow, trail, status]
  trail: 1.5
  mirror: false
calibration:
lead: 0.0
seed: 0
