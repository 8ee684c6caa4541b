"""What happened: things appear and leave, cross lines, and enter and exit zones.

`boundaries` has the geometry, and `watcher` turns steps into events. It reads only what is in a
row, so it serves a run and a track file alike.
"""
