-- Build a database of some 40 MB, change it all over, and check it.
CREATE TABLE item(id INTEGER PRIMARY KEY, name TEXT, body TEXT);
WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 10000)
INSERT INTO item SELECT i, 'item' || (i * 7919 % 10007), replace(hex(zeroblob(30)), '0', printf('%064d', i)) FROM n;
CREATE INDEX by_name ON item(name);
UPDATE item SET body = name || substr(body, 100) WHERE id % 13 = 0;
DELETE FROM item WHERE id % 17 = 0;
PRAGMA integrity_check;
SELECT count(*), sum(length(body)), sum(substr(body, -64) + 0 = id) FROM item;
SELECT name, substr(body, 1, 12) FROM item ORDER BY name LIMIT 5;
