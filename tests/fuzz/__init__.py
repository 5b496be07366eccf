"""Coverage-guided fuzzing. Each target is a module with `seeds()` and `run(data)`.

See docs/audit/fuzzing.md.
"""

TARGETS = ["language", "cose", "messages", "sharing", "store", "smc"]
