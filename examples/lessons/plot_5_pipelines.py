"""
Searching over auxiliaries in a pipeline
========================================

We choose an order by its predictions. Then we compare auxiliaries by the size of their
sets, and choose one without losing coverage.
"""

# %%
# Choosing an order
# -----------------
# ``score`` is minus the mean squared error of one-step predictions. The held-out quarters
# have dates that follow the training data, so their predictions continue from it. For a bare
# array, say so with ``history="fit"``. The warnings say that one lag is too few, and that
# with two the bands are wide. Predictions do not use the bands.
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import statsmodels.api as sm
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.pipeline import FeatureUnion, Pipeline
from sklearn.preprocessing import FunctionTransformer

from skii import ARMAIndirectCS
from skii.auxiliary import Autocorrelation, LongAR
from skii.datasets import make_arma
from skii.model_selection import PowerSearch, band_width_score
from skii.plot import ImpulseResponseDisplay

rate = sm.datasets.macrodata.load().data[["unemp"]]
rate.index = pd.period_range("1959Q1", periods=len(rate), freq="Q")
model = Pipeline([("arma", ARMAIndirectCS(errors="robust", random_state=0))])
orders = {"arma__order": [(1, 0), (2, 0)]}
search = GridSearchCV(model, orders, cv=TimeSeriesSplit(4, test_size=4)).fit(rate)
print(search.best_params_, -search.cv_results_["mean_test_score"].round(3))

# %%
# Exploring auxiliaries
# ---------------------
# This pipeline takes levels to logs, and fits an ARMA(1, 1). The members of a union have
# nested parameters, and the scorer prefers narrow bands.
prices = np.exp(make_arma(300, ar=0.9, ma=0.2, scale=0.1, random_state=0))[:, None]
union = FeatureUnion([("ar", LongAR()), ("acf", Autocorrelation())])
pipeline = Pipeline(
    [
        ("log", FunctionTransformer(np.log)),
        ("arma", ARMAIndirectCS(auxiliary=union, random_state=0)),
    ]
)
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
# series, as we would have before seeing any price.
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
