-- Too few changes for autovacuum to come: 1% of the rows updated, and 4% added.
UPDATE updated SET seen = 1 WHERE id % 100 = 0;
INSERT INTO grown SELECT at + interval '720 hours', tenant, site, ms, note FROM events WHERE id <= :rows / 25;
