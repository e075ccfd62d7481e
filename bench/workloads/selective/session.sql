-- Each connection runs this before changes.sql.
PREPARE six_hours AS SELECT percentile_cont(0.5) WITHIN GROUP (ORDER BY ms) FROM updated WHERE at >= '2025-06-05 00:00' AND at < '2025-06-05 06:00';
EXECUTE six_hours;
PREPARE between_times AS SELECT site, percentile_cont(0.5) WITHIN GROUP (ORDER BY ms) FROM grown WHERE at >= $1 AND at < $2 GROUP BY 1 ORDER BY 1;
PREPARE since AS SELECT count(*), percentile_cont(0.5) WITHIN GROUP (ORDER BY ms) FROM events WHERE at >= $1;
PREPARE of_tenant AS SELECT count(*), percentile_cont(0.5) WITHIN GROUP (ORDER BY ms) FROM grown WHERE tenant = $1;
PREPARE of_accounts AS SELECT count(*), percentile_cont(0.5) WITHIN GROUP (ORDER BY ms) FROM events WHERE account = ANY ($1);
