"""The search for more than two parameters.

An end of a band is the largest value of a target, subject to the test. The data's likelihood or
score is cheap, but the critical value takes a simulation. The E-A-M algorithm of Kaido, Molinari
and Stoye is made for such problems. This version of it has five steps.

1. Spread. A population of chains starts from the model's best fits and from a Sobol scatter. By
   differential evolution they descend to the pieces of the set, and then wander wherever it may be.
   A sample of their paths is kept. It is thinned where it is crowded, so that narrow arms of the
   set keep their share, and chains restart from it.
2. Approximate the critical value anywhere, by ordinary kriging on the nearest tests. That gives a
   standard error too, and so the chance that the test keeps a point.
3. Maximise the expected improvement of many ends: how far a point lies past one, times that chance.
   The maximiser is an evolution strategy (CMA-ES). Half of the starts are the best known points for
   their ends. The others lie all over the set, to find other local maxima.
4. Evaluate the real test at the most promising maxima, and at the chains that are furthest from any
   test. Go back to step 2, for a fixed number of rounds. A set that is taken to have one piece
   stops earlier, once the latter half of its rounds has moved no end by 1% of its band.
5. Measure the volume by importance sampling, and test the way across any gap between kept points.

Three things make the ends of the likelihood's bands hard to find, and each has its remedy.

- The critical value changes steeply across a ridge of cancelling roots, and hardly at all along it.
  Kriging measures distance between log spectra, and not between coefficients. A criterion's
  ``embed`` gives such coordinates.
- At long horizons, ends lie in arms near the unit circle that have almost no volume. The sample is
  thinned mainly in those coordinates, in which the arms are long.
- A simulated critical value has kinks, which leave small pieces just past an end. Each start
  inflates the standard error by a random factor, and the choice of tests allows it Student's tails.

A distance costs as much on the data as in a test. Then nothing is approximated, and every point
that is tried is tested. Step 3 maximises each target less a penalty on the excess. Each start has a
penalty of its own: a high one refines an end, and a low one tries points well past it.

- ``_rounds.py``: the order of the steps, and the effort for each kind of statistic
- ``_sampler.py``: step 1
- ``_kriging.py``: step 2
- ``_ends.py``, ``_strategy.py``: steps 3 and 4, and the maximiser
- ``_cloud.py``: the tested points, their approximate excess, and step 5
"""
