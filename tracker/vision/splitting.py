"""Divides a blob of things that touch: a mixture of Gaussians of known shapes, fitted by EM."""

import math

import numpy as np

from tracker.core.arrays import Array, Image

_PIXELS = 400
"""About how many of a patch's pixels are fitted: enough for a few ellipses, at a bounded cost."""
_ROUNDS = 6
"""Rounds of EM from a prediction. Few are needed, since it starts close."""
_FIRST_ROUNDS = 25
"""Rounds of EM from a random start, which has further to go."""
_SUPPLE, _FIRM = (0.7, 0.08), (1.0, 0.5)
"""How far, from 0 to 1, each body keeps its own length and width against what the pixels say: at 0
one can swallow another, and at 1 none can curl. Then the weight of its predicted place and angle,
against 1 for its pixels."""


def split(
    blob: Image, corner: Array, centres: Array, spreads: Array, shares: Array, firm: bool = False
) -> tuple[Array, Array, Array]:
    """Fits one Gaussian to each body, from predicted centres, covariances and shares of the area.
    `blob` has the weight of each pixel, and its first is at `corner`. `firm` things stand in
    front of each other, so that their pixels say less of each.

    Returns the centres, the covariances, and the share of each one's pixels that may be another's.
    """
    places, weights = _pixels(blob, corner)
    # The group as a whole is where it is seen to be, whatever was predicted.
    centres = centres + (weights @ places / weights.sum() - shares @ centres)
    return _fit(places, weights, centres, spreads, shares, _ROUNDS, _FIRM if firm else _SUPPLE)[:3]


def first_split(
    blob: Image, corner: Array, count: int, rng: np.random.Generator
) -> tuple[Array, Array, Array]:
    """As `split`, but with no prediction: the likeliest fit from several random starts."""
    places, weights = _pixels(blob, corner)
    spreads = np.tile(np.eye(2) * np.count_nonzero(blob) / count / 12, (count, 1, 1))
    fits = []
    for _ in range(8):
        centres = places[[rng.integers(len(places))]]
        for _ in range(count - 1):
            gaps = weights * ((places[:, None] - centres) ** 2).sum(axis=2).min(axis=1) + 1e-9
            centres = np.vstack([centres, rng.choice(places, p=gaps / gaps.sum())])
        shares = np.full(count, 1 / count)
        fits.append(_fit(places, weights, centres, spreads, shares, _FIRST_ROUNDS, None))
    return max(fits, key=lambda fit: fit[3])[:3]


def _pixels(blob: Image, corner: Array) -> tuple[Array, Array]:
    stride = math.ceil(math.sqrt(np.count_nonzero(blob) / _PIXELS))
    weights = blob[::stride, ::stride] if blob[::stride, ::stride].any() else blob
    rows, columns = weights.nonzero()
    places = np.column_stack([columns, rows]) * float(1 if weights is blob else stride)
    return places + corner, weights[rows, columns].astype(float)


def _fit(
    places: Array,
    weights: Array,
    centres: Array,
    spreads: Array,
    shares: Array,
    rounds: int,
    prior: tuple[float, float] | None,
) -> tuple[Array, Array, Array, float]:
    shape_weight, inertia = prior or (_SUPPLE[0], 1e-6)
    weights, holds = weights / weights.sum(), inertia * shares
    first_centres, first_spreads, variances = centres, spreads, np.linalg.eigvalsh(spreads)
    for _ in range(rounds):
        offsets = places - centres[:, None]
        distances = ((offsets @ np.linalg.inv(spreads)) * offsets).sum(axis=2)
        peaks = shares / np.sqrt(np.linalg.det(spreads))
        densities = peaks[:, None] * np.exp(-np.minimum(distances, 400) / 2)
        claims = densities / densities.sum(axis=0)
        owned = claims * weights
        masses = owned.sum(axis=1) + holds
        centres = (owned @ places + holds[:, None] * first_centres) / masses[:, None]
        offsets = places - centres[:, None]
        scatter = (offsets * owned[..., None]).mT @ offsets + holds[:, None, None] * first_spreads
        sizes, turns = np.linalg.eigh(scatter / masses[:, None, None] + np.eye(2) / 12)
        # Unknown things are at least alike.
        usual = variances if prior else sizes.mean(axis=0)
        sizes = sizes ** (1 - shape_weight) * usual**shape_weight
        spreads = turns * sizes[:, None] @ turns.mT
    shared = 1 - (owned * claims).sum(axis=1) / (owned.sum(axis=1) + 1e-12)
    return centres, spreads, shared, float(weights @ np.log(densities.sum(axis=0)))
