# Whatever moves. That is the default, except beside --marks, which would choose the targets alone.
detector:
  use: [auto]
