"""Random queries, run with and without cpselect. test_differential.py drives it.

tables     what the queries read          wrappers   how a query is run
grammar    typed expressions              compare    when two results are the same
queries    aggregations, and settings     trial      running both sides, and judging errors

test_differential_joins.py drives these, which share the wrappers and the settings:

join_tables   three tables with matching keys     statements        what is selected from them
joins         FROM and WHERE                      statement_trial   running both sides
relations     views, subqueries and CTEs
"""
