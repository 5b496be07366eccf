"""What compiled Python runs on: the collector and containers in C, and the bodies of the primitives."""
