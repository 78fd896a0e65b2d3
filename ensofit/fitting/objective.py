"""Where results pickled by version 0.1 look for `Process`."""

from ensofit.models.process import Process as Process
