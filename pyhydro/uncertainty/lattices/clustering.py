"""k-means and principal components, made repeatable. Their libraries are loaded on demand."""

from typing import NamedTuple

import numpy as np

from pyhydro.arrays import Floats, Ints


class Components(NamedTuple):
    axes: Floats
    """Orthonormal, indexed [component, series], each with a positive sum."""
    shares: Floats
    """The share of the variance along each axis."""


def kmeans(points: Floats, clusters: int, seed: int, starts: int = 1) -> Floats:
    """The centres, by rising sum. There are fewer where the points have fewer distinct values."""
    from sklearn.cluster import KMeans
    from threadpoolctl import threadpool_limits

    centres = np.unique(points, axis=0)
    if len(centres) > clusters:
        # Its sums depend on the number of threads.
        with threadpool_limits(1):
            model = KMeans(clusters, n_init=starts, random_state=seed % 2**32)
            centres = model.fit(points).cluster_centers_
    return centres[np.argsort(centres.sum(axis=1), kind="stable")]


def nearest(points: Floats, centres: Floats) -> Ints:
    """The index of the centre nearest to each point."""
    from scipy.cluster.vq import vq

    return np.asarray(vq(points, centres)[0], dtype=np.int64)


def principal_components(points: Floats) -> Components:
    from sklearn.decomposition import PCA

    model = PCA(svd_solver="full").fit(points)
    signs = np.where(model.components_.sum(axis=1) < 0, -1.0, 1.0)
    return Components(model.components_ * signs[:, None], model.explained_variance_ratio_)
