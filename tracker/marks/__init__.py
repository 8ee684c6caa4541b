"""Marks: the user's own measurements, and the tracks that obey them.

`solver` is the one function from a recording, settings and marks to rows. For a thing that marks
choose, `passes` follows it both ways from them, `trust` says how likely each pass is to be on it in
each frame, `path` chooses among them, and `filling` smooths that. For things that a detector finds,
`identities` says who is who. Start with `solver`.
"""
