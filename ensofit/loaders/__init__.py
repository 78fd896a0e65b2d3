"""From a name, a file, a URL or an object in memory to a `TimeSeries`."""
