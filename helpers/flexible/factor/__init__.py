"""The dynamic factor model with missing data: Qian, section VI.

Read ``textbook.factor_filter`` and ``textbook.factor_em_step`` in the folder above first.

- ``model``, ``results`` and ``news`` are what a user calls.
- ``parameters`` holds the arrays, and ``layout`` their names and the blocks.
- ``stacked`` is the paper's state-space form; ``collapsed`` and ``collapsed_filter`` a faster one.
- ``starts`` is principal components, ``updates`` the M-steps and the score, and ``em`` the search.
- ``rotation`` picks one of the equivalent sets of factors, and ``inference`` has standard errors.
"""
