"""Divides a patch of touching animals: a mixture of Gaussians of known shapes, fitted by EM."""

import numpy as np

from tracker.core.arrays import Array
from tracker.vision.patches import Patch

_PIXELS = 400
"""About how many of a patch's pixels are fitted: enough for a few ellipses, at a bounded cost."""
_ROUNDS = 6
"""Rounds of EM from a prediction. Few are needed, since it starts close."""
_FIRST_ROUNDS = 25
"""Rounds of EM from a random start, which has further to go."""
_SHAPE_WEIGHT = 0.7
"""How far, from 0 to 1, each body keeps its own length and width against what the pixels say. At 0
one body can swallow another, and at 1 none can curl."""
_INERTIA = 0.08
"""The weight of a body's predicted place and angle, against 1 for its pixels. Small, so that it
decides only where the pixels cannot, as when one lies on another."""


def split(
    patch: Patch, centres: Array, spreads: Array, shares: Array
) -> tuple[Array, Array, Array]:
    """Fits one Gaussian to each body, from predicted centres, covariances and shares of the area.

    Returns the centres, the covariances, and the share of each one's pixels that may be another's.
    """
    places, weights = patch.pixels(_PIXELS)
    # The group as a whole is where it is seen to be, whatever was predicted.
    centres = centres + (patch.centre - shares @ centres)
    return _fit(places, weights, centres, spreads, shares, _ROUNDS, known=True)[:3]


def first_split(patch: Patch, count: int, rng: np.random.Generator) -> tuple[Array, Array, Array]:
    """As `split`, but with no prediction: the likeliest fit from several random starts."""
    places, weights = patch.pixels(_PIXELS)
    spreads = np.tile(np.eye(2) * patch.area / count / 12, (count, 1, 1))
    fits = []
    for _ in range(8):
        centres = places[[rng.integers(len(places))]]
        for _ in range(count - 1):
            gaps = weights * ((places[:, None] - centres) ** 2).sum(axis=2).min(axis=1) + 1e-9
            centres = np.vstack([centres, rng.choice(places, p=gaps / gaps.sum())])
        shares = np.full(count, 1 / count)
        fits.append(_fit(places, weights, centres, spreads, shares, _FIRST_ROUNDS, known=False))
    return max(fits, key=lambda fit: fit[3])[:3]


def _fit(
    places: Array,
    weights: Array,
    centres: Array,
    spreads: Array,
    shares: Array,
    rounds: int,
    known: bool,
) -> tuple[Array, Array, Array, float]:
    weights, inertia = weights / weights.sum(), (_INERTIA if known else 1e-6) * shares
    first_centres, first_spreads, variances = centres, spreads, np.linalg.eigvalsh(spreads)
    for _ in range(rounds):
        offsets = places - centres[:, None]
        distances = ((offsets @ np.linalg.inv(spreads)) * offsets).sum(axis=2)
        peaks = shares / np.sqrt(np.linalg.det(spreads))
        densities = peaks[:, None] * np.exp(-np.minimum(distances, 400) / 2)
        claims = densities / densities.sum(axis=0)
        owned = claims * weights
        masses = owned.sum(axis=1) + inertia
        centres = (owned @ places + inertia[:, None] * first_centres) / masses[:, None]
        offsets = places - centres[:, None]
        scatter = (offsets * owned[..., None]).mT @ offsets + inertia[:, None, None] * first_spreads
        sizes, turns = np.linalg.eigh(scatter / masses[:, None, None] + np.eye(2) / 12)
        # Unknown animals are at least alike.
        usual = variances if known else sizes.mean(axis=0)
        sizes = sizes ** (1 - _SHAPE_WEIGHT) * usual**_SHAPE_WEIGHT
        spreads = turns * sizes[:, None] @ turns.mT
    shared = 1 - (owned * claims).sum(axis=1) / (owned.sum(axis=1) + 1e-12)
    return centres, spreads, shared, float(weights @ np.log(densities.sum(axis=0)))
