"""Shows the results of SQL, and reads statements at a terminal."""
