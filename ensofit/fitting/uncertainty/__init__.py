"""How sure an estimate is.

`distribution` has the one type that holds it. `sandwich` or `indirect` refine its normal part by
simulation, `profiles` adds the rest, and `intervals` reads it. `reported` then allows for a model
that is wrong.
"""
