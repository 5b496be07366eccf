/* What crypto.zig exports. */
#include "core.h"

void zig_wipe(Span secret);
void zig_sha256(u8 *digest, Span data);
void zig_sha512(u8 *digest, Span data);
bool zig_hkdf_extract(u8 *key, Span salt, Span material);
bool zig_hkdf_expand(Span output, const u8 *key, Span info);
bool zig_aead_seal(u8 *sealed, const u8 *key, const u8 *nonce, Span associated, Span plain);
bool zig_aead_open(Span plain, const u8 *key, const u8 *nonce, Span associated, const u8 *sealed);
bool zig_aegis_seal(u8 *sealed, const u8 *key, const u8 *nonce, Span associated, Span plain);
bool zig_aegis_open(Span plain, const u8 *key, const u8 *nonce, Span associated, const u8 *sealed);
bool zig_has_aes_instructions(void);
bool zig_x25519_public(u8 *public, const u8 *secret);
bool zig_x25519_shared(u8 *shared, const u8 *secret, const u8 *peer);
bool zig_ed25519_public(u8 *public, const u8 *seed);
bool zig_ed25519_sign(u8 *signature, const u8 *seed, Span message);
bool zig_ed25519_verify(const u8 *public, const u8 *signature, Span message);
