/* Uses a key in each primitive, and prints the names of those after which part of it is still on the stack. */
#define _GNU_SOURCE
#include <stdio.h>
#include <string.h>

#include "crypto_library.h"

enum { DEPTH = 65536 };
static u8 key[] = "a key of exactly thirty-two byte", peer[32] = {9}, text[300], output[400], below[DEPTH];

__attribute__((noinline)) static void careless(void) {
    u8 copy[1024];
    memcpy(copy, key, 32);
    __asm__ volatile("" : : "r"(copy) : "memory");
}

/* Copies the dead frames without making a call, and clears them for the next primitive. */
#define CHECK(name, ...)                                                             \
    do {                                                                             \
        name(__VA_ARGS__);                                                           \
        volatile u8 *dead = (u8 *)__builtin_frame_address(0) - 128 - DEPTH;          \
        for (int i = 0; i < DEPTH; i++) below[i] = dead[i], dead[i] = 0;             \
        if (memmem(below, DEPTH, key + 8, 8)) puts(#name);                           \
    } while (0)

int main(void) {
    static const Span plain = {text, sizeof text}, secret = {key, 32}, expanded = {output, 64};
    CHECK(careless);
    CHECK(zig_hkdf_extract, output, plain, secret);
    CHECK(zig_hkdf_expand, expanded, key, plain);
    CHECK(zig_aead_seal, output, key, peer, plain, plain);
    CHECK(zig_aead_open, plain, key, peer, plain, output);
    CHECK(zig_aegis_seal, output, key, peer, plain, plain);
    CHECK(zig_aegis_open, plain, key, peer, plain, output);
    CHECK(zig_x25519_public, output, key);
    CHECK(zig_x25519_shared, output, key, peer);
    CHECK(zig_ed25519_public, output, key);
    CHECK(zig_ed25519_sign, output, key, plain);
}
