CREATE INDEX ON events USING cpselect (id, at, due, account, tenant, site, site_name, divisor, ms);
CREATE INDEX ON updated USING cpselect (at, ms);
CREATE INDEX ON grown USING cpselect (at, tenant, site, ms);
CREATE INDEX ON tickets USING cpselect (status, ms);
CREATE INDEX ON ten USING cpselect (id, site, ms);
CREATE INDEX ON thousand USING cpselect (id, site, ms);
CREATE INDEX ON wide USING cpselect (at, due, tenant, ms);
CREATE INDEX ON parts USING cpselect (at, site, ms);
