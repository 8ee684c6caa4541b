"""Quick ways to an answer, against the libraries' own."""

import cv2
import numpy as np
import pytest
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from tracker.core.neighbours import components
from tracker.vision.view import View


@pytest.mark.parametrize("links", [0, 20, 60, 300])
def test_components_are_scipy_s(links):
    for seed in range(10):
        one, other = np.random.default_rng(seed).integers(80, size=(2, links))
        graph = coo_matrix((np.ones(links), (one, other)), (80, 80))
        theirs, ours = connected_components(graph, directed=False)[1], components(80, one, other)
        assert (ours == [np.flatnonzero(theirs == label)[0] for label in theirs]).all()


@pytest.mark.parametrize("factor", [1, 2, 3, 5, 6])
def test_a_reduced_view_is_the_mean_of_each_block(factor):
    image = np.random.default_rng(0).integers(256, size=(20 * factor, 31 * factor, 3), dtype="u1")
    means = cv2.resize(image, (31, 20), interpolation=cv2.INTER_AREA)
    assert cv2.absdiff(View.reduced(image, 31 * 20 + 1).image, means).max() <= 1
