"""Which model explains the record best?"""
