-- Without the key, the free text and the jsonb.
CREATE INDEX orders_columns ON orders USING cpselect
  (sku, carrier, warehouse, coupon, state, customer_id, placed_at, shipped_at, promised_on, delivered_on,
   picking, quantity, total_cents, discount_cents, shipping_cost, weight_kg, rating);
