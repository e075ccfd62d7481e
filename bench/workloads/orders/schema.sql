-- Model-written after the shapes of retail and logistics reports. The data is generated.
-- A shop's orders of 2023 and 2024, in local time.  psql -v rows=500000 -f schema.sql
SET max_parallel_workers_per_gather = 0;
DROP TABLE IF EXISTS orders, customers, warehouses CASCADE;
DROP TYPE IF EXISTS order_state;
SELECT setseed(0.17);

CREATE TYPE order_state AS ENUM ('placed', 'shipped', 'delivered', 'returned', 'cancelled');

CREATE TABLE warehouses (code varchar(8) PRIMARY KEY, region varchar(16) NOT NULL, automated boolean NOT NULL);
INSERT INTO warehouses
SELECT 'WH-' || lpad(n::text, 2, '0'), ('{north,south,east,west,central}'::text[])[1 + n % 5], n % 3 = 0
FROM generate_series(0, 23) n;

CREATE TABLE customers (id int PRIMARY KEY, email varchar(80) NOT NULL, segment varchar(12) NOT NULL, joined_on date NOT NULL);
INSERT INTO customers
SELECT i, 'customer' || i || '@example.' || ('{com,org,net}'::text[])[1 + i % 3],
       ('{consumer,plus,business,wholesale}'::text[])[1 + floor(4 * random() ^ 3)],
       date '2019-01-01' + floor(1461 * random())::int
FROM generate_series(0, :rows / 16) i;

CREATE TABLE orders (
  reference varchar(20) NOT NULL,
  note text,
  sku varchar(24) NOT NULL,
  carrier varchar(16),
  warehouse varchar(8) NOT NULL,
  coupon varchar(16),
  state order_state NOT NULL,
  customer_id int NOT NULL,
  placed_at timestamp NOT NULL,
  shipped_at timestamp,
  promised_on date NOT NULL,
  delivered_on date,
  picking interval,
  quantity smallint NOT NULL,
  total_cents bigint NOT NULL,
  discount_cents bigint NOT NULL,
  shipping_cost numeric,
  weight_kg real,
  rating smallint,
  details jsonb
);
INSERT INTO orders
SELECT 'SO-' || lpad(i::text, 9, '0'),
       CASE WHEN random() < 0.12 THEN ('{Leave at the door,Gift wrap please,Call before delivery,URGENT: needed by Friday,Fragile}'::text[])[1 + floor(5 * random())] END,
       ('{HOME,ELEC,TOYS,BOOK,FOOD,WEAR,TOOL}'::text[])[1 + floor(7 * random() ^ 1.5)] || '-' || 1000 + floor(700 * random() ^ 3),
       CASE WHEN sent THEN ('{Postal,Parcelink,Parcelink Air,Roadrunner,Citybike,Freight}'::text[])[1 + floor(6 * random() ^ 2)] END,
       'WH-' || lpad(floor(24 * random() ^ 1.5)::text, 2, '0'),
       CASE WHEN promoted THEN ('{WELCOME,SPRING,SUMMER,LOYAL}'::text[])[1 + floor(4 * random())] || 5 * (1 + floor(4 * random())) END,
       CASE WHEN s < 0.86 THEN 'delivered' WHEN s < 0.92 THEN 'returned' WHEN s < 0.95 THEN 'shipped' WHEN s < 0.97 THEN 'placed' ELSE 'cancelled' END::order_state,
       floor(:rows / 16 * random() ^ 1.7),
       t, CASE WHEN sent THEN date_trunc('second', t + hours * interval '1 hour') END,
       t::date + 3 + floor(4 * random())::int,
       CASE WHEN s < 0.92 THEN (t + hours * interval '1 hour')::date + 1 + floor(8 * random() ^ 3)::int END,
       CASE WHEN sent THEN round(40 + 1500 * random() ^ 3) * interval '1 second' END,
       quantity, quantity * price, CASE WHEN promoted THEN floor(quantity * price * 0.2 * random()) ELSE 0 END,
       CASE WHEN sent THEN trim_scale(round((2.5 + 1.1 * kg + 3 * random())::numeric, 1 + i % 3)) END,
       CASE WHEN random() < 0.96 THEN round(kg::numeric, 3) END,
       CASE WHEN s < 0.92 AND random() < 0.35 THEN 5 - floor(5 * random() ^ 3) END,
       CASE WHEN random() < 0.95 THEN jsonb_build_object(
         'channel', ('{web,app,marketplace,phone}'::text[])[1 + floor(4 * random() ^ 2)],
         'payment', jsonb_build_object('method', ('{card,wallet,invoice}'::text[])[1 + floor(3 * random() ^ 2)], 'risk', floor(100 * random() ^ 4)),
         'km', round((2 + 900 * random() ^ 2)::numeric, 1)) END
FROM (SELECT *, s < 0.95 AS sent
      FROM (SELECT i, date_trunc('second', timestamp '2023-01-01' + (i - random()) / :rows * interval '17544 hours') AS t,
                   random() AS s, random() < 0.22 AS promoted, exp(1 + 3.5 * random()) AS hours,
                   1 + floor(8 * random() ^ 4) AS quantity, 100 * floor(exp(1 + 4.5 * random())) + 99 AS price,
                   exp(5 * random() - 2) AS kg
            FROM generate_series(1, :rows) i) r) g;
CREATE INDEX ON orders (placed_at);
CREATE INDEX ON orders (customer_id);
CREATE INDEX ON orders (warehouse, promised_on);
VACUUM ANALYZE warehouses, customers, orders;
