/* The compiled body of crypto.py: it checks lengths and allocates results, and crypto.zig does the work. */
#include "crypto_library.h"
#include "runtime.h"

enum { HASH_BYTES = 32, KEY_BYTES = 32, NONCE_BYTES = 12, TAG_BYTES = 16, SIGNATURE_BYTES = 64 };
enum { AEGIS_KEY_BYTES = 16, AEGIS_NONCE_BYTES = 16, AEGIS_TAG_BYTES = 32 };
enum { MAX_EXPANSION = 255 * HASH_BYTES };

static u8 *data_of(Value bytes) { return rt_span(bytes).data; }

static const u8 *exactly(i64 size, Value bytes) {
    if (rt_span(bytes).size != size) rt_fail(RT_ValueError, "a key or a nonce has the wrong length");
    return data_of(bytes);
}

static Value required(bool succeeded, Value result) {
    if (!succeeded) rt_fail(RT_ValueError, "the key is unusable");
    return result;
}

Value prim_crypto_sha256(Value data) {
    Value digest = rt_bytes_new(HASH_BYTES);
    zig_sha256(data_of(digest), rt_span(data));
    return digest;
}

Value prim_crypto_sha512(Value data) {
    Value digest = rt_bytes_new(2 * HASH_BYTES);
    zig_sha512(data_of(digest), rt_span(data));
    return digest;
}

Value prim_crypto_hkdf_extract(Value salt, Value material) {
    Value key = rt_bytes_new(HASH_BYTES);
    return required(zig_hkdf_extract(data_of(key), rt_span(salt), rt_span(material)), key);
}

Value prim_crypto_hkdf_expand(Value key, Value info, i64 length) {
    if (length < 0 || length > MAX_EXPANSION) rt_fail(RT_ValueError, "HKDF cannot make that many bytes");
    Value output = rt_bytes_new(length);
    return required(zig_hkdf_expand(rt_span(output), exactly(KEY_BYTES, key), rt_span(info)), output);
}

Value prim_crypto_aead_seal(Value key, Value nonce, Value associated, Value plain) {
    Value sealed = rt_bytes_new(rt_span(plain).size + TAG_BYTES);
    const u8 *key_data = exactly(KEY_BYTES, key), *nonce_data = exactly(NONCE_BYTES, nonce);
    return required(zig_aead_seal(data_of(sealed), key_data, nonce_data, rt_span(associated), rt_span(plain)), sealed);
}

Value prim_crypto_aead_open(Value key, Value nonce, Value associated, Value sealed) {
    i64 size = rt_span(sealed).size - TAG_BYTES;
    Value plain = rt_bytes_new(size < 0 ? 0 : size);
    const u8 *key_data = exactly(KEY_BYTES, key), *nonce_data = exactly(NONCE_BYTES, nonce);
    if (size < 0) return RT_NONE;
    return zig_aead_open(rt_span(plain), key_data, nonce_data, rt_span(associated), data_of(sealed)) ? plain : RT_NONE;
}

Value prim_crypto_aegis_seal(Value key, Value nonce, Value associated, Value plain) {
    Value sealed = rt_bytes_new(rt_span(plain).size + AEGIS_TAG_BYTES);
    const u8 *key_data = exactly(AEGIS_KEY_BYTES, key), *nonce_data = exactly(AEGIS_NONCE_BYTES, nonce);
    return required(zig_aegis_seal(data_of(sealed), key_data, nonce_data, rt_span(associated), rt_span(plain)), sealed);
}

Value prim_crypto_aegis_open(Value key, Value nonce, Value associated, Value sealed) {
    i64 size = rt_span(sealed).size - AEGIS_TAG_BYTES;
    Value plain = rt_bytes_new(size < 0 ? 0 : size);
    const u8 *key_data = exactly(AEGIS_KEY_BYTES, key), *nonce_data = exactly(AEGIS_NONCE_BYTES, nonce);
    if (size < 0) return RT_NONE;
    return zig_aegis_open(rt_span(plain), key_data, nonce_data, rt_span(associated), data_of(sealed)) ? plain : RT_NONE;
}

bool prim_crypto_has_aes_instructions(void) { return zig_has_aes_instructions(); }

Value prim_crypto_x25519_public(Value secret) {
    Value public = rt_bytes_new(KEY_BYTES);
    return required(zig_x25519_public(data_of(public), exactly(KEY_BYTES, secret)), public);
}

Value prim_crypto_x25519_shared(Value secret, Value peer) {
    Value shared = rt_bytes_new(KEY_BYTES);
    return zig_x25519_shared(data_of(shared), exactly(KEY_BYTES, secret), exactly(KEY_BYTES, peer)) ? shared : RT_NONE;
}

Value prim_crypto_ed25519_public(Value seed) {
    Value public = rt_bytes_new(KEY_BYTES);
    return required(zig_ed25519_public(data_of(public), exactly(KEY_BYTES, seed)), public);
}

Value prim_crypto_ed25519_sign(Value seed, Value message) {
    Value signature = rt_bytes_new(SIGNATURE_BYTES);
    return required(zig_ed25519_sign(data_of(signature), exactly(KEY_BYTES, seed), rt_span(message)), signature);
}

bool prim_crypto_ed25519_verify(Value public, Value signature, Value message) {
    const u8 *key = exactly(KEY_BYTES, public);
    return rt_span(signature).size == SIGNATURE_BYTES && zig_ed25519_verify(key, data_of(signature), rt_span(message));
}

void prim_crypto_wipe(Value secret) { zig_wipe(rt_span(secret)); }
