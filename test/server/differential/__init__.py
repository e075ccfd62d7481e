"""Random queries, run with and without cpselect. test_differential.py drives it.

tables     what the queries read          wrappers   how a query is run
grammar    typed expressions              compare    when two results are the same
queries    aggregations, and settings     trial      running both sides, and judging errors
"""
