"""The survey: a record's cycles, as peaks on the background of its spectrum.

Within this folder time counts in steps, and a spectrum is the Fourier transform of the
autocovariance, so that white noise has its variance at every frequency.
"""
