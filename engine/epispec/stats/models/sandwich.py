"""The middle (meat) of the sandwich variance (White 1982; Liang and Zeger 1986), and its CR2 form for few clusters.

A fit is drawn towards each cluster, so the cluster's score understates its error. CR2 undoes that (Bell and McCaffrey
2002; Kauermann and Carroll 2001). In coordinates where the whole information is the identity, a cluster that holds the
part S of it has its score multiplied by (1 − S)^−½.
"""

import math

import numpy as np

from epispec.frozen import frozen
from epispec.stats.models.design import Design
from epispec.stats.models.glm import Glm
from epispec.stats.types import Array, Codes

_NO_INFORMATION = 1e-12
_ALL_INFORMATION = 1 - 1e-8
_LEAST_VISIBLE = 0.9
"""The clusters' scores must show this share of an estimate's variance. They show none of what one cluster decides."""


@frozen
class FewClusters:
    """The CR2 correction of the clusters' scores, with its degrees of freedom."""

    roots: Array
    """Takes a change in the coefficients to the coordinates in which the whole information is the identity."""
    shares: Array
    """Each cluster's S."""
    corrections: Array
    """Each cluster's (1 − S)^−½, which is zero in the directions that only this cluster informs."""
    scores: Array
    """Each cluster's corrected score, in the original coordinates."""

    @classmethod
    def of(cls, scores: Array, informations: Array) -> "FewClusters":
        """Corrects each cluster's score (clusters × coefficients) by its information (clusters × coefficients²)."""
        sizes, vectors = np.linalg.eigh(informations.sum(axis=0))
        kept = sizes > _NO_INFORMATION * sizes[-1]
        roots = (vectors[:, kept] * np.sqrt(sizes[kept])).T
        whitening = vectors[:, kept] / np.sqrt(sizes[kept])
        shares = whitening.T @ informations @ whitening
        leverages, directions = np.linalg.eigh(shares)
        factors = np.where(leverages < _ALL_INFORMATION, 1 - leverages, np.inf) ** -0.5
        corrections = directions * factors[:, None, :] @ directions.transpose(0, 2, 1)
        return cls(roots, shares, corrections, np.einsum("gij,gj->gi", corrections, scores @ whitening) @ roots)

    @property
    def meat(self) -> Array:
        """The middle of the sandwich: the sum of the outer products of the corrected scores."""
        return self.scores.T @ self.scores

    def degrees_of_freedom(self, influences: Array) -> float:
        """The degrees of freedom of the covariance of some contrasts, or NaN where the clusters cannot give it.

        Each column of `influences` is a contrast times the inverse information. For one contrast this is
        Satterthwaite's approximation, and for several it is the η of Tipton and Pustejovsky's (2015) Hotelling test.
        """
        count = influences.shape[1]
        if count >= len(self.shares):
            return math.nan
        corrected = self.corrections @ np.linalg.qr(self.roots @ influences)[0]
        shared, clusters = self.shares @ corrected, np.arange(len(self.shares))
        # Under the model, the covariance of cluster g's part in contrast s with cluster h's part in contrast t.
        moments = -np.einsum("gis,hit->ghst", shared, shared, optimize=True)
        moments[clusters, clusters] += corrected.transpose(0, 2, 1) @ shared
        sizes, vectors = np.linalg.eigh(np.einsum("ggst->st", moments))
        if sizes[0] < _LEAST_VISIBLE:
            return math.nan
        standardising = vectors / np.sqrt(sizes)
        moments = standardising.T @ moments @ standardising
        variance = np.einsum("ghst,ghts->", moments, moments) + np.sum(np.einsum("ghss->gh", moments) ** 2)
        return float(count * (count + 1) / variance)


def of_clusters(design: Design, scores: Array, clusters: Codes, copies: Array) -> Array:
    """The meat Σ U U′ over the clusters' scores U, without a small-sample factor.

    `copies` holds, for each row, the number of identical clusters whose rows are summed in it.
    """
    count = int(clusters.max(initial=-1)) + 1
    return design.sums(scores / np.sqrt(copies), clusters, count).gram(np.ones(count))


def residual_scores(glm: Glm, beta: Array) -> Array:
    """Each row's score in its linear predictor: (y − n μ) (dμ/dη) / V(μ)."""
    return (glm.events - glm.sizes * glm.means(beta)) * glm.gains(beta)


def of_persons(glm: Glm, beta: Array) -> Array:
    """The meat Σ U U′ where each person is a unit, and a row counts persons with and without the event."""
    risks = glm.means(beta)
    squares = glm.events * (1 - risks) ** 2 + (glm.sizes - glm.events) * risks**2
    return glm.design.gram(squares * glm.gains(beta) ** 2)
