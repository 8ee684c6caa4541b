"""`tracker review`: a recording, its marks and their rows, in the browser.

`document` is all that the user edits, and `storage` keeps it on disk. `session` tracks in the
background whenever it changes. `routes` serves those, with `frames` and `results`.
"""
