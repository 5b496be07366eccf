SELECT count(*), count(value), sum(value), avg(value), min(value), max(time), min(device) FROM temp;
SELECT count(*), sum(value), avg(value), median(value), stddev(value), arg_max(time, value), count_if(value > 1)
FROM temp WHERE value > 1000;
SELECT hour(time), count(*) FROM temp WHERE value > 1000 GROUP BY 1;
SELECT stddev_pop(value), var_samp(value), sem(value), skewness(value), kurtosis(value), kurtosis_pop(value) FROM temp;
SELECT quantile_cont(value, [0, 0.05, 0.5, 1]), quantile_disc(value, 0.3), median(value * 2), median(hour(time)),
       median(time), quantile_disc(time, [0.1, 0.9]) FROM temp;
SELECT corr(value, epoch(time)), covar_pop(value, hour(time)), covar_samp(value, value), regr_slope(value, epoch(time)),
       regr_intercept(value, hour(time)), regr_r2(value, hour(time)), regr_count(value, nullif(value, 0)),
       regr_avgx(value, hour(time)), regr_avgy(value, hour(time)), regr_sxx(value, hour(time)),
       regr_sxy(value, hour(time)), regr_syy(value, hour(time)) FROM temp;
SELECT corr(value, 1), regr_slope(value, 1), regr_intercept(value, 1), regr_r2(1, value), stddev(2.5) FROM temp;
SELECT device, arg_max(value, time), arg_min(value, time), first(value ORDER BY time), last(value ORDER BY time),
       first(time ORDER BY value DESC, time) FROM temp GROUP BY device;
SELECT count(DISTINCT value), sum(DISTINCT value), avg(DISTINCT hour(time)), count(DISTINCT device) FROM temp;
SELECT bool_and(value > -20), bool_or(value > 30), sum((value > 0)::INT), sum(value > 0), avg(hour(time)),
       sum(hour(time) * 0.25), avg(hour(time) * 0.25) FROM temp;
SELECT month(time) AS m, count(*) FILTER (value < 0) AS frosts, avg(value) FILTER (WHERE hour(time) < 6)
FROM temp GROUP BY m HAVING count(*) > 5 AND frosts > 0 ORDER BY m DESC;
SELECT value > 10 AS warm, nullif(sign(value), 0) AS side, count(*) FROM temp GROUP BY ALL ORDER BY ALL;
SELECT DISTINCT isodow(time), value > 0 FROM temp;
SELECT DISTINCT ON (device, month(time)) time, value FROM kwh ORDER BY device, month(time), time DESC;
SELECT mode(hour(time) // 12) FROM temp;
SELECT sum(value) AS value FROM temp GROUP BY month(time) HAVING value > 10 ORDER BY value;
SELECT median(kwh) AS kwh FROM (SELECT device, sum(value) AS kwh FROM "use" GROUP BY device);
SELECT series, count(*), max(value) FROM readings WHERE series <> 'amp' GROUP BY 1 ORDER BY 1;
SELECT value, count(*) FROM state GROUP BY 1 ORDER BY 1 DESC;
SELECT percentile_cont(0.5) WITHIN GROUP (ORDER BY value), geomean(value), weighted_avg(value, hour(time)), avg(time),
       percentile_disc(0.25) WITHIN GROUP (ORDER BY value) FILTER (hour(time) > 6) FROM volt;
-- only: device, fleet
SELECT count(*) FROM (SELECT unnest(quantile_cont(value, [0.25, 0.75])) FROM temp);
-- A division by zero gives an infinity or NaN.
SELECT max(1 / value), min(-1 / value), sum(1 / abs(value)), avg(value / value), count(DISTINCT value / 0) FROM temp;
-- refused: string_agg
SELECT length(string_agg(device, ',')) FROM temp;
-- only: device, fleet
-- refused: PIVOT
PIVOT (SELECT quarter(time) AS quarter, value FROM temp) ON quarter USING max(value);
-- refused: ROLLUP
SELECT month(time), count(*) FROM temp GROUP BY ROLLUP (1);
