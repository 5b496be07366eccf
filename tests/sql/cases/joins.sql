SELECT time, v.value * a.value * u.value FROM volt v JOIN amp a USING (device, time) JOIN "use" u USING (device, time);
SELECT * FROM "use" LEFT JOIN volt USING (device, time) LEFT JOIN twice USING (device, time);
SELECT * FROM amp a RIGHT JOIN "use" u ON a.device = u.device AND a.time = u.time AND a.value > u.value;
SELECT count(*), sum(x.value * y.value) FROM twice x, twice y WHERE x.time = y.time AND x.device = y.device;
SELECT u.time, t.time, t.value FROM "use" u ASOF JOIN temp t USING (device, time) WHERE u.time >= '2024-10-27';
SELECT u.time, t.time FROM "use" u ASOF LEFT JOIN temp t ON u.device = t.device AND u.time < t.time;
SELECT avg(a.value) FROM amp a ASOF JOIN state s USING (device, time) WHERE s.value = 'RUN';
-- fleet refused: a join across devices
SELECT count(*) FROM volt JOIN amp USING (time);
SELECT count(*) FROM temp x JOIN temp y ON x.device = y.device AND y.time BETWEEN x.time - INTERVAL 1 HOUR AND x.time;
SELECT sum(value * price), count(*) FROM "use" u ASOF JOIN tariff t ON u.time >= t.time;
SELECT region, count(DISTINCT device), avg(value), quantile_cont(value, 0.95) FROM "use" JOIN devices USING (device) GROUP BY 1;
SELECT name, sum(value * rate) FROM (VALUES (0, 'night', 0.1), (1, 'day', 0.25)) AS v(half, name, rate)
JOIN "use" ON hour(time) // 12 = half GROUP BY 1;
WITH daily AS (SELECT time::DATE AS day, avg(value) AS mean FROM temp GROUP BY 1)
SELECT count(*) FROM temp JOIN daily ON time::DATE = day WHERE value > mean + 0.001;
SELECT t, v FROM generate_series(TIMESTAMPTZ '2024-03-29', TIMESTAMPTZ '2024-04-03', INTERVAL 1 DAY) AS g(t)
LEFT JOIN (SELECT date_trunc('day', time) AS t, avg(value) AS v FROM temp GROUP BY 1) USING (t) ORDER BY t;
-- only: device, fleet
SELECT t, n FROM generate_series((SELECT date_trunc('month', min(time)) FROM temp), (SELECT max(time) FROM temp), INTERVAL 1 MONTH) g(t)
LEFT JOIN (SELECT date_trunc('month', time) AS t, count(*) AS n FROM temp GROUP BY 1) USING (t) ORDER BY t;
WITH hours AS (SELECT unnest(range(3, 9)) AS h) SELECT h, count(*) FROM hours JOIN temp ON hour(time) = h WHERE h > 4 GROUP BY h;
SELECT count(*) FROM temp WHERE value > (SELECT avg(value) + stddev(value) FROM temp);
SELECT (SELECT max(value) FROM temp) - (SELECT min(value) FROM amp) AS spread, EXISTS (FROM kwh WHERE value < 0);
SELECT count(*) FROM temp WHERE time::DATE IN (SELECT time::DATE FROM amp GROUP BY 1 HAVING max(value) > 15);
SELECT kind, count(*), sum(v) FROM (SELECT 'x' AS kind, value AS v FROM temp UNION ALL SELECT 'y', hour(time) FROM amp) GROUP BY 1;
SELECT hour(time) FROM temp UNION SELECT minute(time) FROM amp ORDER BY 1 DESC LIMIT 3 OFFSET 1;
SELECT * FROM temp ORDER BY value DESC, time, device LIMIT 7;
SELECT * FROM temp ORDER BY time, device FETCH FIRST 2 ROWS ONLY;
SELECT * FROM temp ORDER BY time, device LIMIT ALL OFFSET 140;
SELECT value FROM (SELECT * FROM temp ORDER BY time DESC, device) LIMIT 3;
-- refused: FULL JOIN
SELECT count(*), count(time) FROM volt FULL JOIN amp USING (device, time);
-- refused: a correlated subquery
SELECT count(*) FROM temp t WHERE value > (SELECT avg(value) FROM amp WHERE amp.time < t.time);
-- refused: EXCEPT
SELECT time FROM "use" EXCEPT SELECT time FROM volt;

-- An earlier result that has no rows.
SELECT count(*), max(peak) FROM kwh
LEFT JOIN (SELECT month(time) AS m, max(value) AS peak FROM temp WHERE value > 999 GROUP BY 1) ON month(time) = m;
