"""Finds whatever moves: by its difference from the background, or by its flow.

With a still camera, `background` compares each pixel with its distribution, and `foreground`
discards shadows and ghosts. With a moving one, `motion` and `patches` find the flow that egomotion
does not explain. Either way the pieces go to `grouping`, which joins them into blobs with the help
of the predictions. Start with `detector`, and then read `background`.
"""
