"""Finds a known number of animals under a fixed camera.

A survey of a few frames estimates the animals' size and contrast, and the empty background
(`survey`). In each frame, what differs from that background forms patches. A patch that the
manager finds to hold several is divided by a mixture of Gaussians (`vision/splitting`). Start with
`detector`.
"""
