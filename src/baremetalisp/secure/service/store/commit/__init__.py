"""Transactions: the catalog, and the records that make a change take effect whole or not at all."""
