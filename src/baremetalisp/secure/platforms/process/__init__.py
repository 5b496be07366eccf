"""The service as a sandboxed process, for the `python` and `native` backends."""
