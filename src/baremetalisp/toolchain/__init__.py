"""Builds the service and firmware images. It runs on a developer's machine, and its output is trusted."""
