"""Coverage-guided fuzzing. Each target is a module with `seeds()` and `run(data)`.

See docs/audit/fuzzing.md.
"""

# The files under secure/ that each target aims at, for `fuzz.reach`.
AIMS = {
    "language": ["lang/**/*"],
    "optimiser": ["lang/compile/*"],
    "cose": ["wire/cbor", "wire/cose"],
    "messages": ["wire/messages", "wire/framing", "service/server", "service/execute", "service/sensors"],
    "sharing": ["service/access/*"],
    "rounds": ["service/privacy/rounds", "service/privacy/shares"],
    "store": ["service/store/flash/*", "service/store/commit/*"],
    "series": [
        f"service/store/series/{name}" for name in ("segments", "chunks", "pending", "merge", "rollups")
    ],
    "smc": ["platforms/firmware/**/window", "platforms/firmware/**/sessions"],
}
TARGETS = list(AIMS)
