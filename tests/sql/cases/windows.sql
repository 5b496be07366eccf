SELECT time, lag(value) OVER w, lead(value) OVER w, lag(value, 3, -1) OVER w, lead(time, 2) OVER w,
       row_number() OVER w, sum(value) OVER w, first_value(value) OVER w
FROM temp WINDOW w AS (PARTITION BY device ORDER BY time);
-- fleet refused: a window across devices
SELECT max(step) FROM (SELECT time - lag(time) OVER (ORDER BY time) AS step FROM temp);
SELECT time, avg(value) OVER (w ROWS 4 PRECEDING), stddev(value) OVER (w ROWS BETWEEN 2 PRECEDING AND 3 FOLLOWING),
       count(*) OVER (w ROWS BETWEEN 5 PRECEDING AND 2 PRECEDING), min(value) OVER (w ROWS BETWEEN 1 FOLLOWING AND UNBOUNDED FOLLOWING),
       sum(value) FILTER (value > 0) OVER (w ROWS UNBOUNDED PRECEDING)
FROM temp WINDOW w AS (PARTITION BY device ORDER BY time);
SELECT time, max(value) OVER (w RANGE INTERVAL 1 DAY PRECEDING), count(*) OVER (w RANGE INTERVAL 1 DAY PRECEDING),
       count(*) OVER (w RANGE BETWEEN INTERVAL 2 HOUR PRECEDING AND INTERVAL 1 DAY FOLLOWING),
       median(value) OVER (w RANGE INTERVAL 6 HOUR PRECEDING), quantile_disc(value, 0.9) OVER w
FROM temp WINDOW w AS (PARTITION BY device ORDER BY time);
-- Readings at one time are peers.
SELECT time, sum(value) OVER w, rank() OVER w, dense_rank() OVER w FROM twice WINDOW w AS (PARTITION BY device ORDER BY time);
SELECT time, last_value(x IGNORE NULLS) OVER w, lag(x IGNORE NULLS) OVER w, lead(x IGNORE NULLS) OVER w, fill(x) OVER w
FROM (SELECT *, CASE WHEN value > 15 THEN value END AS x FROM temp) WINDOW w AS (PARTITION BY device ORDER BY time);
SELECT time, value FROM temp QUALIFY row_number() OVER (PARTITION BY device, month(time) ORDER BY value DESC, time) <= 2;
SELECT time, value - avg(value) OVER (), count(*) OVER (PARTITION BY hour(time)) FROM temp;
SELECT series, max(step) FROM (
  SELECT series, value - lag(value) OVER (PARTITION BY device, series ORDER BY time) AS step
  FROM readings WHERE series IN ('temp', 'amp')) GROUP BY 1;
SELECT month(time) AS m, sum(value), sum(sum(value)) OVER (ORDER BY m), rank() OVER (ORDER BY count(*) DESC)
FROM temp GROUP BY 1 ORDER BY 1;
SELECT avg(gap), median(gap), max(gap) FROM (SELECT time - lag(time) OVER (PARTITION BY device ORDER BY time) AS gap FROM temp);
-- Device c lacks this series.
SELECT device, value > 230, max(n) FROM (SELECT *, count(*) OVER (PARTITION BY device) AS n FROM volt) GROUP BY ALL;
-- refused: ntile
SELECT max(n) FROM (SELECT ntile(4) OVER (PARTITION BY device ORDER BY time) AS n FROM temp);
