# Pixels to metres, with y up. Use it with: tracker run --calibration FILE
version: 1
calibration:
  homography:
  - [0.006131207847946045, 0.0, -0.6131207847946044]
  - [0.0, -0.006131207847946045, 1.9619865113427344]
  - [0.0, 0.0, 1.0]
  size: [640, 360]
  square_pixels: true
