-- monthly_order_value
SELECT date_trunc('month', placed_at)::date AS month, count(*), count(DISTINCT customer_id), round(sum(total_cents) / 100.0, 2), percentile_cont(0.5) WITHIN GROUP (ORDER BY total_cents / 100.0) FROM orders WHERE state <> 'cancelled' GROUP BY 1 ORDER BY 1;
-- carrier_scorecard
SELECT carrier, count(*), round(100.0 * count(*) FILTER (WHERE delivered_on <= promised_on) / nullif(count(delivered_on), 0), 1), percentile_cont(0.5) WITHIN GROUP (ORDER BY delivered_on - shipped_at::date), percentile_cont(0.9) WITHIN GROUP (ORDER BY delivered_on - shipped_at::date), round(avg(rating), 2) FROM orders WHERE state IN ('delivered', 'returned') GROUP BY carrier ORDER BY carrier;
-- region_rollup
SELECT w.region, o.warehouse, count(*), percentile_cont(0.5) WITHIN GROUP (ORDER BY o.picking), percentile_cont(0.95) WITHIN GROUP (ORDER BY o.picking) FROM orders o JOIN warehouses w ON w.code = o.warehouse WHERE o.placed_at >= '2024-01-01' GROUP BY ROLLUP (w.region, o.warehouse) ORDER BY 1, 2;
-- year_quarter_rollup
SELECT date_part('year', placed_at) AS year, date_part('quarter', placed_at) AS quarter, sum(total_cents - discount_cents), percentile_disc(0.5) WITHIN GROUP (ORDER BY total_cents - discount_cents) FROM orders GROUP BY ROLLUP (1, 2) ORDER BY 1, 2;
-- typical_basket
SELECT split_part(sku, '-', 1) AS category, mode() WITHIN GROUP (ORDER BY quantity), mode() WITHIN GROUP (ORDER BY warehouse), percentile_cont(0.5) WITHIN GROUP (ORDER BY total_cents), count(*) FROM orders WHERE placed_at >= '2024-07-01' GROUP BY 1 ORDER BY 1;
-- cost_per_kg
SELECT carrier, round(percentile_cont(0.5) WITHIN GROUP (ORDER BY shipping_cost / nullif(weight_kg, 0))::numeric, 2), sum(shipping_cost), round(avg(weight_kg)::numeric, 3), max(weight_kg) FROM orders WHERE carrier IS NOT NULL GROUP BY 1 ORDER BY 1;
-- days_late
SELECT warehouse, round(avg(greatest(delivered_on - promised_on, 0)), 3), percentile_disc(ARRAY[0.5, 0.9, 0.99]) WITHIN GROUP (ORDER BY greatest(delivered_on - promised_on, 0)) FROM orders WHERE delivered_on IS NOT NULL AND carrier LIKE 'Parcelink%' GROUP BY 1 ORDER BY 1;
-- weekday_hour_heatmap
SELECT date_part('isodow', placed_at) AS weekday, date_part('hour', placed_at) AS hour, percentile_cont(0.5) WITHIN GROUP (ORDER BY date_part('epoch', shipped_at - placed_at) / 3600) FROM orders WHERE shipped_at IS NOT NULL GROUP BY 1, 2 ORDER BY 1, 2;
-- last_month_daily
SELECT placed_at::date AS day, count(*), count(*) FILTER (WHERE state = 'cancelled'), percentile_cont(0.5) WITHIN GROUP (ORDER BY shipped_at - placed_at), percentile_cont(0.9) WITHIN GROUP (ORDER BY shipped_at - placed_at) FROM orders WHERE placed_at >= date '2024-12-31' - 30 AND placed_at < date '2024-12-31' GROUP BY 1 ORDER BY 1;
-- one_warehouse_quarter
SELECT date_trunc('week', promised_on)::date AS week, count(*), percentile_cont(0.95) WITHIN GROUP (ORDER BY extract(epoch FROM picking) / 60), max(picking) FROM orders WHERE warehouse = 'WH-00' AND promised_on BETWEEN '2024-07-01' AND '2024-09-30' GROUP BY 1 ORDER BY 1;
-- coupon_depth
SELECT coalesce(coupon, '(none)') AS coupon, count(*), round(percentile_cont(0.5) WITHIN GROUP (ORDER BY 100.0 * discount_cents / nullif(total_cents, 0))::numeric, 2), sum(discount_cents) FROM orders WHERE state NOT IN ('cancelled', 'returned') GROUP BY 1 ORDER BY 1;
-- segment_order_value
SELECT c.segment, extract(year FROM c.joined_on) AS cohort, count(DISTINCT c.id), percentile_cont(ARRAY[0.25, 0.5, 0.75]) WITHIN GROUP (ORDER BY o.total_cents) FROM orders o JOIN customers c ON c.id = o.customer_id WHERE o.state = 'delivered' GROUP BY 1, 2 ORDER BY 1, 2;
-- lifetime_value
WITH spend AS (SELECT customer_id, count(*) AS n, sum(total_cents - discount_cents) AS cents, max(placed_at)::date - min(placed_at)::date AS days FROM orders WHERE state <> 'cancelled' GROUP BY 1) SELECT least(n / 5 * 5, 50) AS orders_from, count(*), percentile_cont(0.5) WITHIN GROUP (ORDER BY cents / 100.0), percentile_disc(0.5) WITHIN GROUP (ORDER BY days) FROM spend GROUP BY 1 ORDER BY 1;
-- days_between_orders
SELECT percentile_cont(ARRAY[0.25, 0.5, 0.75]) WITHIN GROUP (ORDER BY gap) FROM (SELECT placed_at::date - lag(placed_at::date) OVER (PARTITION BY customer_id ORDER BY placed_at) AS gap FROM orders WHERE placed_at >= '2024-07-01') g WHERE gap IS NOT NULL;
-- payment_risk
SELECT details->>'channel' AS channel, details->'payment'->>'method' AS method, count(*), percentile_disc(0.99) WITHIN GROUP (ORDER BY (details->'payment'->>'risk')::int) FROM orders WHERE total_cents >= 10000 AND details IS NOT NULL GROUP BY 1, 2 ORDER BY 1, 2;
-- cost_by_distance
SELECT floor((details->>'km')::numeric / 100) * 100 AS km, count(*), percentile_cont(0.5) WITHIN GROUP (ORDER BY shipping_cost), round(stddev(shipping_cost), 2) FROM orders WHERE placed_at >= '2024-01-01' AND weight_kg < 5 GROUP BY 1 ORDER BY 1;
-- weight_bands
SELECT CASE WHEN weight_kg < 0.5 THEN 'letter' WHEN weight_kg < 2 THEN 'small' WHEN weight_kg < 10 THEN 'medium' WHEN weight_kg IS NOT NULL THEN 'large' END AS band, state, min(shipping_cost), percentile_disc(0.5) WITHIN GROUP (ORDER BY shipping_cost), max(shipping_cost), percentile_cont(0.5) WITHIN GROUP (ORDER BY weight_kg) FROM orders GROUP BY 1, 2 ORDER BY 1, 2;
-- top_products
SELECT sku, sum(quantity) AS units, percentile_disc(0.5) WITHIN GROUP (ORDER BY total_cents / quantity), round(avg((state = 'returned')::int), 3) FROM orders WHERE sku LIKE 'ELEC-%' OR sku LIKE 'TOOL-%' GROUP BY sku HAVING count(*) >= 10 ORDER BY units DESC, sku LIMIT 50;
-- urgent_notes
SELECT to_char(placed_at, 'YYYY-MM') AS month, count(*), percentile_cont(0.5) WITHIN GROUP (ORDER BY extract(epoch FROM shipped_at - placed_at) / 3600.0), bool_or(delivered_on > promised_on) FROM orders WHERE note ILIKE '%urgent%' GROUP BY 1 ORDER BY 1;
-- slow_picks
WITH usual AS (SELECT warehouse, percentile_cont(0.99) WITHIN GROUP (ORDER BY picking) AS p99 FROM orders GROUP BY 1) SELECT o.reference, o.warehouse, o.picking FROM orders o JOIN usual u USING (warehouse) WHERE o.placed_at >= '2024-12-24' AND o.picking > u.p99 ORDER BY o.picking DESC, o.reference LIMIT 100;
-- customer_page
SELECT count(*), sum(total_cents), percentile_cont(0.5) WITHIN GROUP (ORDER BY total_cents), mode() WITHIN GROUP (ORDER BY carrier), max(placed_at) FROM orders WHERE customer_id = 7;
