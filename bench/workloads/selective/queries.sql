-- function_without_column_index
SELECT bare_median_after(:rows - k) FROM generate_series(11, 30) k;
-- sql_function
SELECT median_after(:rows - k) FROM generate_series(11, 30) k;
-- plpgsql_function
SELECT median_between(t, t + interval '5 min') FROM generate_series(timestamptz '2025-06-02', '2025-06-29', '1 day') t;
-- subquery_bound_without_column_index
SELECT percentile_cont(0.5) WITHIN GROUP (ORDER BY ms) FROM bare WHERE due > (SELECT max(due) - 50 FROM bare);
-- subquery_bound
SELECT percentile_cont(0.5) WITHIN GROUP (ORDER BY ms) FROM events WHERE due > (SELECT max(due) - 50 FROM events);
-- lateral_open_range
SELECT m FROM generate_series(2, 21) k, LATERAL (SELECT percentile_cont(0.5) WITHIN GROUP (ORDER BY ms) AS m FROM events WHERE due > :rows - k) s ORDER BY k;
-- lateral_short_windows
SELECT count(*), max(m) FROM generate_series(timestamptz '2025-06-02', '2025-06-30', '1 h') t, LATERAL (SELECT percentile_cont(0.5) WITHIN GROUP (ORDER BY ms) AS m FROM events WHERE at >= t AND at < t + interval '3 min') w;
-- lateral_short_and_long_windows
SELECT m FROM unnest('{1 min,20 days,2 min,1 hour,3 min,10 days,4 min}'::interval[]) d, LATERAL (SELECT percentile_cont(0.5) WITHIN GROUP (ORDER BY ms) AS m FROM events WHERE at >= '2025-06-02' AND at < timestamptz '2025-06-02' + d) w ORDER BY d;
-- joined_short_windows
SELECT t, percentile_cont(0.5) WITHIN GROUP (ORDER BY ms) FROM generate_series(timestamptz '2025-06-02', '2025-06-30', '1 day') t LEFT JOIN events ON at >= t AND at < t + interval '10 min' GROUP BY 1 ORDER BY 1;
-- correlated_by_account
SELECT id, (SELECT percentile_cont(0.5) WITHIN GROUP (ORDER BY ms) FROM events WHERE account = a.id) FROM accounts a WHERE team = 7 ORDER BY 1;
-- one_uuid
SELECT count(*), percentile_cont(0.5) WITHIN GROUP (ORDER BY ms) FROM events WHERE account = '73278a4a-8696-0eeb-576a-8fd4c9ec6997';
-- ten_uuids
SELECT count(*), percentile_cont(0.5) WITHIN GROUP (ORDER BY ms) FROM events WHERE account IN ('73278a4a-8696-0eeb-576a-8fd4c9ec6997', '9cfdf10e-8fc0-47a4-4b08-ed031e1f0ed1', '04025959-b191-f8f9-de3f-924f0940515f', '9431c87f-273e-507e-6040-fcb07dcb4509', 'cbcb58ac-2e49-6207-586d-f2854b17995f', '9fe8593a-8a33-0607-d767-96b35c64c600', 'df7f28ac-89ca-37bf-1abd-2f6c184fe1cf', 'f47d0ad3-1c4c-4906-1b9e-505593e3db98', '5d616dd3-8211-ebb5-d6ec-52986674b6e4', '4a213d37-242b-dcad-8e73-00e202e7caa4');
-- uuids_from_subquery
SELECT count(*), percentile_cont(0.5) WITHIN GROUP (ORDER BY ms) FROM events WHERE account IN (SELECT id FROM accounts WHERE team = 7);
-- uuids_from_array_subquery
SELECT count(*), percentile_cont(0.5) WITHIN GROUP (ORDER BY ms) FROM events WHERE account = ANY (ARRAY(SELECT id FROM accounts WHERE team = 7));
-- uuids_from_join
SELECT a.id, percentile_cont(0.5) WITHIN GROUP (ORDER BY ms) FROM accounts a JOIN events ON account = a.id WHERE team = 7 GROUP BY 1 ORDER BY 1;
-- small_tenant
SELECT count(*), percentile_cont(0.5) WITHIN GROUP (ORDER BY ms) FROM events WHERE tenant = 190;
-- middling_tenant
SELECT count(*), percentile_cont(0.5) WITHIN GROUP (ORDER BY ms) FROM events WHERE tenant = 12;
-- tenants_last_day
SELECT site_name, percentile_cont(0.5) WITHIN GROUP (ORDER BY ms) FROM events WHERE tenant = 2 AND at >= '2025-06-30' GROUP BY 1 ORDER BY 1;
-- either_of_two_btrees
SELECT count(*), percentile_cont(0.5) WITHIN GROUP (ORDER BY ms) FROM events WHERE due < 100 OR account = '73278a4a-8696-0eeb-576a-8fd4c9ec6997';
-- last_hour
SELECT count(*), percentile_cont(0.5) WITHIN GROUP (ORDER BY ms) FROM events WHERE at >= timestamptz '2025-07-01' - interval '1 hour';
-- last_hundred_rows
SELECT percentile_cont(0.5) WITHIN GROUP (ORDER BY ms) FROM (SELECT ms FROM events ORDER BY at DESC LIMIT 100) s;
-- guarded_division
SELECT percentile_cont(0.5) WITHIN GROUP (ORDER BY ms) FROM events WHERE at > timestamptz '2025-07-01' - interval '10 days' AND 1000 / divisor > 1;
-- stale_statistics
SELECT count(*), percentile_cont(0.5) WITHIN GROUP (ORDER BY ms) FROM tickets WHERE status = 'open';
-- prepared_before_updates
EXECUTE six_hours;
-- first_groups_by_limit
SELECT account, percentile_cont(0.5) WITHIN GROUP (ORDER BY ms) FROM events GROUP BY 1 ORDER BY 1 LIMIT 10;
-- first_groups_by_row_number
SELECT * FROM (SELECT account, percentile_cont(0.5) WITHIN GROUP (ORDER BY ms), row_number() OVER (ORDER BY account) AS r FROM events GROUP BY 1) s WHERE r <= 10;
-- first_groups_of_cte
WITH s AS MATERIALIZED (SELECT account, percentile_cont(0.5) WITHIN GROUP (ORDER BY ms) FROM events GROUP BY 1 ORDER BY 1) SELECT * FROM s LIMIT 10;
-- first_group_by_exists
SELECT EXISTS (SELECT FROM events GROUP BY account HAVING percentile_cont(0.5) WITHIN GROUP (ORDER BY ms) > 0);
-- one_partition
SELECT count(*), percentile_cont(0.5) WITHIN GROUP (ORDER BY ms) FROM parts WHERE at >= '2022-09-20' AND at < '2022-09-21';
-- partitions_pruned_at_start
SELECT count(*), percentile_cont(0.5) WITHIN GROUP (ORDER BY ms) FROM parts WHERE at > '2022-09-20'::text::timestamptz;
-- one_row
SELECT percentile_cont(0.5) WITHIN GROUP (ORDER BY ms) FROM events WHERE id = 77;
-- no_row
SELECT percentile_cont(0.5) WITHIN GROUP (ORDER BY ms) FROM events WHERE at > '2030-01-01';
-- table_of_ten
SELECT percentile_cont(0.5) WITHIN GROUP (ORDER BY ms) FROM ten;
-- table_of_a_thousand
SELECT site, percentile_cont(0.5) WITHIN GROUP (ORDER BY ms) FROM thousand GROUP BY 1 ORDER BY 1;
-- join_of_small_tables
SELECT ten.id, percentile_cont(0.5) WITHIN GROUP (ORDER BY t.ms) FROM ten JOIN thousand t USING (site) GROUP BY 1 ORDER BY 1;
-- three_values
SELECT percentile_cont(0.5) WITHIN GROUP (ORDER BY ms) FROM (VALUES (1.5::float8), (2), (7)) v (ms);
-- median_of_each_small_array
SELECT max((SELECT percentile_cont(0.5) WITHIN GROUP (ORDER BY x) FROM unnest(ARRAY[ms, site, id]) x)) FROM thousand;
-- no_percentile
SELECT ms FROM events WHERE id = 77;
-- prepared_hour
EXECUTE between_times('2025-06-10 00:00', '2025-06-10 01:00');
-- prepared_all_time
EXECUTE between_times('2025-01-01', '2026-01-01');
-- prepared_since_minutes_ago
EXECUTE since('2025-06-30 23:50');
-- prepared_since_weeks_ago
EXECUTE since('2025-06-05');
-- prepared_small_tenant
EXECUTE of_tenant(190);
-- prepared_large_tenant
EXECUTE of_tenant(1);
-- prepared_uuids
EXECUTE of_accounts('{73278a4a-8696-0eeb-576a-8fd4c9ec6997,9cfdf10e-8fc0-47a4-4b08-ed031e1f0ed1,04025959-b191-f8f9-de3f-924f0940515f,9431c87f-273e-507e-6040-fcb07dcb4509,cbcb58ac-2e49-6207-586d-f2854b17995f,9fe8593a-8a33-0607-d767-96b35c64c600,df7f28ac-89ca-37bf-1abd-2f6c184fe1cf,f47d0ad3-1c4c-4906-1b9e-505593e3db98,5d616dd3-8211-ebb5-d6ec-52986674b6e4,4a213d37-242b-dcad-8e73-00e202e7caa4}');
