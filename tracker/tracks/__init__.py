"""Track management: which detection belongs to which track, and when tracks begin and end.

Start with `manager`. The engine composes it from a `sensor` model with its `noise`, a list of
likelihood `terms` (also `crowd`, `movers`, `bodies`), an associator (`association`, `sharing`), a
`correction` and a `lifecycle` (`counted`). A track is one row of the `table`. After a run,
`smoothing` and `linking` improve the tracks with hindsight.

A track is tentative until it is given an id, and reported from then on. Log odds are natural logs.
"""
