SELECT *, -value, value + 1, value * 1.5, value / 3, value // 2, value % 0.7, value ^ 2, abs(value), sign(value) FROM temp;
SELECT round(value), round(value / 7, 2), round(value, -1), floor(value), ceil(value), trunc(value), value::INT,
       value::DECIMAL(9, 2), value::BOOLEAN, (value * 10)::BIGINT % 7, TRY_CAST(value * 10 AS TINYINT) FROM temp;
-- 9.35 is just below that, and 0.125 is exactly that.
SELECT round(value, 1), round(value, 2), round(-value, 2), round(value * 1e4, -1), trunc(value, 2) FROM "use";
SELECT sqrt(value), ln(value), log(value), log2(value), exp(value), pow(value, 1.5), pow(2, value), cbrt(value),
       sin(value), atan(value), asin(value / 30), degrees(value), isnan(value / value), isinf(1 / value) FROM temp;
SELECT hour(time) * 0.25, hour(time) / 4, hour(time) // 4, round(hour(time) * 0.25, 1), (hour(time) * 0.25)::INT,
       floor(hour(time) * -0.25), hour(time) & 5, 1.5 + hour(time) FROM temp;
SELECT x IS NULL, x > 0 AND value < 20, x > 0 OR value = 0, NOT x > 0, x IN (5, 1), value IN (5, NULL),
       value NOT IN (0, 1, 2, 3, 4, 5), x BETWEEN 1 AND 9, x IS DISTINCT FROM value, (x > 0) IS NOT TRUE,
       coalesce(x, -1), greatest(x, 3), least(x, value, 9), x + NULL, NULL
FROM (SELECT value, nullif(value, 0) AS x FROM temp);
SELECT CASE WHEN value < 0 THEN 'frost' WHEN value < 20 THEN 'mild' END, CASE sign(value) WHEN 1 THEN 0.5 ELSE 2 END,
       if(value > 0, value, 0) FROM temp;
SELECT device || '-' || hour(time), upper(device), device LIKE '_%', concat(device, 'x'), length(device) FROM temp;
SELECT value * 2 AS twice, twice + 1 AS more, value, value FROM temp WHERE more > 20;
SELECT * EXCLUDE (device) REPLACE (value * 2 AS value) FROM temp;
SELECT 'it''s "so" \ (Some 1) None' AS "a ""b""", count(*) FROM temp GROUP BY 1;
SELECT CASE WHEN value > 0 THEN e'a\nb\\ "é" (Some ' END FROM temp WHERE false UNION ALL SELECT 'x';
SELECT value::VARCHAR, (value * 1e19)::VARCHAR, (value / 1e6)::VARCHAR, (hour(time) * -0.25)::VARCHAR, time::VARCHAR,
       time::TIMESTAMP::VARCHAR, time::DATE::VARCHAR FROM amp;
SELECT -value ^ 2, 2 * value ^ 2, 7 // 2 * value, NOT value > 1 AND value < 5, value > 1 IS NULL, value > '5',
       hour(time) | 1 & 2, 'a' || hour(time) + 1, main.temp.value FROM main.temp;
-- refused: md5
SELECT count(*) FROM temp WHERE md5(device) < '5';
-- refused: a cast from DOUBLE to FLOAT
SELECT sum(value::FLOAT) FROM temp;
-- What a device cannot do is left to the collector, once the rows are no longer readings.
-- only: device, fleet
SELECT md5(month(time)::VARCHAR), printf('%.1f', avg(value)) FROM temp GROUP BY month(time);
