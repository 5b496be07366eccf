"""Differentially private answers: budgets, noise, and running a holder's function on each unit of time.

It runs in the secure world, and is trusted. Who may ask is decided in `access.guard`.
"""
