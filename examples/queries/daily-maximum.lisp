; The highest reading of each day (UTC), as [start-of-day maximum]. A year needs --reply-size 8192.

; No reading is below -2^63, and fold-windows leaves out the days that have none.
(fold-windows "temp" 86400 (lambda (time value highest) (max value highest)) -0x8000000000000000)
