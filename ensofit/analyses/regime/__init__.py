"""Is the oscillation self-sustained, or kept alive by noise?"""
