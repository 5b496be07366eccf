SELECT year(time), quarter(time), month(time), week(time), day(time), dayofweek(time), isodow(time), dayofyear(time),
       isoyear(time), yearweek(time), hour(time), minute(time), millisecond(time), epoch(time), epoch_ms(time),
       extract(hour FROM time), date_part('dow', time), dayname(time), monthname(time), last_day(time) FROM amp;
SELECT date_trunc('minute', time), date_trunc('hour', time), date_trunc('day', time), date_trunc('week', time),
       date_trunc('month', time), date_trunc('quarter', time), date_trunc('year', time::DATE) FROM temp;
-- zone: America/Santiago
SELECT date_trunc('day', time), time::DATE, time::DATE::TIMESTAMPTZ, time::TIMESTAMP, time::TIMESTAMP::TIME FROM temp;
SELECT time_bucket(INTERVAL 100 MILLISECOND, time), time_bucket('7 hours', time), time_bucket(INTERVAL 1 DAY, time),
       time_bucket(INTERVAL 2 MONTH, time), time_bucket(INTERVAL 1 WEEK, time::DATE),
       time_bucket(INTERVAL 1 DAY, time, 'America/New_York'), time_bucket(INTERVAL 5 HOUR, time, 'Europe/Berlin'),
       time_bucket(INTERVAL 1 DAY, time, INTERVAL 6 HOUR),
       time_bucket(INTERVAL 1 DAY, time, TIMESTAMPTZ '2024-06-01 03:00') FROM amp;
SELECT time + INTERVAL 1 DAY, time - INTERVAL 1 DAY, time + INTERVAL 1 MONTH, time - INTERVAL '1 month 2 days 3 hours',
       time + INTERVAL '1 day 2 hours', time + INTERVAL 90 MINUTE, time::DATE + 1, time::DATE - DATE '2024-01-01',
       time + INTERVAL (hour(time)) HOUR, time + to_days(month(time)::INT), time + INTERVAL '1.5 days',
       time + INTERVAL '-1 day 12 hours', time + INTERVAL '-1 month 5 hours', time + INTERVAL '1 day -12 hours' FROM temp;
SELECT time - TIMESTAMPTZ '2024-03-30 02:30', epoch(time - TIMESTAMP '2024-10-26 12:00'), time - date_trunc('day', time),
       time - DATE '2024-03-30' > INTERVAL 24 HOUR, time::TIMESTAMP - TIMESTAMP '2024-03-30' FROM temp;
SELECT date_diff('day', TIMESTAMPTZ '2024-03-30 23:30', time), date_diff('hour', TIMESTAMPTZ '2024-03-30 23:30', time),
       date_diff('month', time, TIMESTAMPTZ '2024-06-30'), time AT TIME ZONE 'Asia/Tokyo',
       strftime(time, '%a %d %b %Y, %H:%M %%'), to_timestamp(epoch(time) + 0.5), make_date(year(time), 2, 28) FROM temp;
SELECT hour(time + INTERVAL 200 YEAR), hour(time - INTERVAL 80 YEAR), day(time - INTERVAL 900 YEAR) FROM temp;
SELECT time + INTERVAL 1.5 DAY, time + INTERVAL 1.5 SECOND, time + '1 day', extract(dow FROM time),
       (time - DATE '2024-03-01') / 7, (time - DATE '2024-03-01') * 1.5, time + (time - DATE '2024-03-01') / 2,
       date_diff('second', '2024-01-01', time) FROM temp;
-- In Havana, midnight comes twice. The second time is before 1970, and between two milliseconds.
SELECT time_bucket(INTERVAL 1 DAY, time + (TIMESTAMPTZ '2024-11-03 04:30Z' - time), 'America/Havana'),
       time_bucket(INTERVAL 1 DAY, date_trunc('day', time) + INTERVAL 330 MINUTE, 'America/Havana'),
       epoch_ms(time - INTERVAL 60 YEAR + to_microseconds(minute(time) * 17)) FROM temp;
SELECT count(*) FROM amp WHERE time > '2024-03-31' AND time <= '2024-10-27 02:30:00.25+01';
SELECT count(*) FROM temp WHERE time::DATE = '2024-03-31' OR date_trunc('month', time) = '2024-10-01';
SELECT count(*) FROM temp WHERE year(time) = 2023 AND time - INTERVAL 1 HOUR < DATE '2024-01-01';
SELECT count(*) FROM temp WHERE time > '2024-06-01' AND time < '2024-05-01';
SELECT count(*) FROM temp WHERE time < 'infinity' AND epoch(time) >= 1711843200;
