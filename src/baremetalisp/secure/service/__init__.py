"""The service, which answers requests: it checks signatures and grants, runs programs and seals results.

It runs in the secure world, and is trusted. `access` has the rules of who may do what.
"""
