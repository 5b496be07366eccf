"""All that is linked into an image, and nothing else. A fault here can break what a device promises.

`lang` checks and runs BLisp, `wire` reads requests and writes replies, and `service` joins them to the store.
`runtime` lies beneath compiled Python, and `platforms` beneath the service. `extension` is linked only with
a natives module.
"""
