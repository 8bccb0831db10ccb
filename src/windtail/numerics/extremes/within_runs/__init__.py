"""A load's extremes from the peaks within each run, and not only from each run's largest value.

Rice's formula gives the rate at which a Gaussian process passes z standard deviations. So with n
cycles in a short block, the block's peak stays below z with probability exp(-n exp(-z^2 / 2)). A
load is seldom Gaussian, but is nearly a rising function of such a z, and that function is fitted:

    (T(y) - T(m)) / (s T'(m)) = H(z - z0)

m and s are smooth in the inputs. H bends a load that hardens or saturates as the gust grows. T
bends one that changes at the same load whatever the wind, as where a controller starts to pitch.
All runs share both, which is what lets six seeds a wind speed reach a 50-year level.

The model is our own. Its tuned constants were set by trial on `rotor-loads` and on the loads of
`benchmarks/series_loads.py` that are marked for tuning.
"""
