"""Do the data look like a record simulated from the fit?"""
