import numpy as np
from scipy import stats


def smooth(sample):
    """Neyman's smooth test: are the PITs uniform? It looks at their first four Legendre polynomials."""
    polynomials = np.polynomial.legendre.legvander(2 * sample.pit - 1, 4)[:, 1:]
    components = np.sqrt([3, 5, 7, 9]) * polynomials.mean(axis=0)
    statistic = len(sample.pit) * np.sum(components**2)
    return statistic, stats.chi2.sf(statistic, 4)  # or the statistic alone, if you have no p-value
