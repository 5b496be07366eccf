"""The secure service: requests, native functions, keys and the store."""
