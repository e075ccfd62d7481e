"""The plans, queries and partition bounds that the tests of shards share."""

NODE = "Custom Scan (cpselect shards)"
PULL = "Custom Scan (cpselect pull)"
QUERY = "SELECT gpu_median(x) FROM t"
EVEN = [0, 30_000, 60_000, 90_000]
SMALL = [0, 100, 200, 300]
LETTERS = "(ARRAY['a', 'A', 'b'])[id / 100 + 1]"
