"""The device's durable state: series of readings, keys, settings, policy, the API and the last replies.

It runs in the secure world, and is trusted. Nothing on flash is changed in place. A change writes new
encrypted objects, and then one commit record that names the root of them all:

    commit record -> log of the catalog -> index pages -> chunks of readings
                                        -> API text, last replies

`store.Store` is the way in. docs/audit/store.md gives the format.
"""
