"""How sure an estimate is.

`distribution` has the one type that holds it. `calibration` refines its normal part by the
`bootstrap` and the `robust` covariance, `profiles` adds the rest, and `intervals` reads it.
`misfit` then allows for a model that is wrong.
"""
