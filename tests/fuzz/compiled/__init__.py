"""Fuzzes the compiled service and its C runtime with libFuzzer, ASan and UBSan. See docs/audit/fuzzing.md."""
