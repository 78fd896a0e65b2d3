"""Do the members of a pool differ by more than the parts of one member do?"""

from dataclasses import replace

import numpy as np
from scipy import fft
from scipy.stats import f_oneway

from ensofit.arrays import Floats
from ensofit.errors import Notice, in_words
from ensofit.preprocess.prepared import Prepared
from ensofit.series import TimeSeries

# For each of the two quantities. In simulations, members that are alike then get the notice about
# 3% of the time.
LEVEL = 0.01
# In periods or coherence times, whichever is longer: about when a cycle's power is forgotten.
BLOCK = 3


def with_differences(record: Prepared, period: float, coherence_time: float) -> Prepared:
    """The pool, knowing whether its members differ in the cycle with these time scales.

    It is an analysis of variance of blocks of the band-passed members, and so takes no model.
    """
    members, found = [each.anomalies for each in record.members], []
    length = BLOCK * max(period, coherence_time)
    blocks = [_blocks(each, period, length) for each in members]
    for at, quantity in enumerate(("amplitude", "period")):
        groups = [each[:, at] for each in blocks]
        if f_oneway(*groups).pvalue < LEVEL:
            least, *_, most = (members[i].name for i in np.argsort([g.mean() for g in groups]))
            found.append(f"in {quantity} (least in {least}, most in {most})")
    if not found:
        return record
    message = (
        f"The members differ by more than chance {in_words(found)}. The estimates are an average "
        "over them, and the intervals allow for that. `ensofit batch` fits each one."
    )
    return replace(record, members_differ=True).with_notices(Notice("members-differ", message))


def _blocks(series: TimeSeries, period: float, length: float) -> Floats:
    """For each of two blocks or more, the logarithms of the power and of the period.

    The band is broad, and a narrower one would ring from each block into the next.
    """
    frequencies = np.arange(len(series)) / (2 * series.duration)
    octaves = np.log2(np.maximum(frequencies * period, 1e-9))
    cosines = fft.dct(np.nan_to_num(series.values)) * np.exp(-(octaves**2) / 2)
    values = fft.idct(cosines)
    count = max(int(series.count * series.step / length), 2)
    power, slopes = (
        np.array([part.mean() for part in np.array_split(each[series.valid] ** 2, count)])
        for each in (values, np.gradient(values))
    )
    return np.log(np.column_stack([power, power / slopes]))
