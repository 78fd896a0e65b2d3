"""From a fit or predictors to a forecast, and from many forecasts to their skill."""
