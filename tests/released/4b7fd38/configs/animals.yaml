# Animals under a fixed camera. Say how many with --set tracks.count=N.
detector:
  use: [animals]
  # mask: wells.png # white where animals can be; each separate region is an arena of its own
tracks:
  coast: 0.3 # seconds to follow the prediction before a hidden animal is held where it was
