"""Has the cycle changed?"""
