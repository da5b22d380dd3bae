"""
Searching over auxiliaries in a pipeline
========================================

Every auxiliary gives an exact set, but some give smaller ones. Here we compare them
with scikit-learn's tools, and then choose one without losing exactness.
"""

# %%
# A pipeline takes oil prices to logs and fits an ARMA(1, 1). ``score`` is minus the mean
# squared error of one-step predictions.
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit, cross_val_score
from sklearn.pipeline import FeatureUnion, Pipeline
from sklearn.preprocessing import FunctionTransformer

from skii import ARMAIndirectCS
from skii.auxiliary import Autocorrelation, LongAR
from skii.datasets import load_wti
from skii.model_selection import PowerSearch, band_width_score
from skii.plot import ImpulseResponseDisplay

prices = load_wti().data[:, None]
union = FeatureUnion([("ar", LongAR()), ("acf", Autocorrelation())])
pipeline = Pipeline(
    [
        ("log", FunctionTransformer(np.log)),
        ("arma", ARMAIndirectCS(auxiliary=union, random_state=0)),
    ]
)
print(cross_val_score(pipeline, prices, cv=TimeSeriesSplit(2)).round(4))

# %%
# Exploring
# ---------
# The members of a union have nested parameters. This scorer prefers narrow bands.
grid = {"arma__auxiliary__ar__n_lags": [2, 8], "arma__auxiliary__acf__n_lags": [2, 8]}
search = GridSearchCV(
    pipeline, grid, scoring=band_width_score, cv=TimeSeriesSplit(2), refit=False
)
results = search.fit(prices).cv_results_
print(
    pd.DataFrame(results["params"]).assign(width=-results["mean_test_score"].round(3))
)

# %%
# Choosing
# --------
# Do not report the winner of that search as exact. Each set misses the truth 5% of the
# time, a set that misses tends to be small, and we have just favoured small ones.
#
# :class:`~skii.model_selection.PowerSearch` instead compares candidates on *simulated*
# series of the same length. The choice owes nothing to the data, so the final set is
# as exact as if it had been the only candidate. We tell it to care about persistent
# series, as we would have before seeing any oil price.
chooser = PowerSearch(
    ARMAIndirectCS(random_state=0),
    {"auxiliary": ["average", "long_ar", "autocorrelation", "likelihood"]},
    designs=[[0.8, 0.0], [0.9, 0.3], [0.97, 0.0]],
    n_samples=60,
    random_state=0,
)
pipeline.set_params(arma=chooser).fit(prices)
print(pd.DataFrame(chooser.results_))
ImpulseResponseDisplay.from_estimator(pipeline)
plt.show()
