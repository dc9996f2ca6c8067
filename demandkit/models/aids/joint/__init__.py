"""Almost ideal systems that have no ILLE, and whose parameters are all estimated at once: with
Ray's scaling (Poi 2012), censoring (Shonkwiler and Yen 1999), linear constraints or concavity.

Read in this order:

    scaling.py     shares, slopes and the cost function under scaling
    surface.py     the shares' derivatives, by the coefficients of terms.py
    free.py        which parameters are free
    search.py      the criterion; covariance.py has the sandwich
    peaks.py       the starts and the climbs
    estimator.py   from a model to its estimates
    results.py     equivalence scales, and the bootstrap's draws
    quaids.py      Poi's own start and elasticities

Zero purchases are in censoring.py (the demands), two_step.py (their estimation) and
censored_results.py.
"""
