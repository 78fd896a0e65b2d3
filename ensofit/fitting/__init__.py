"""From a model and a record to estimates.

The layers above use `estimate` and `refit` from `estimating`, `select` from `selecting`, and
`result_of` from `assessing`, which adds the uncertainty. They search for nothing themselves.
"""
