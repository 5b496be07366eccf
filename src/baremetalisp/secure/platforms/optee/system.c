/* The bodies of those functions of prim/tee.py that ask OP-TEE for something.
 *
 * Lengths that OP-TEE fills in have 32 bits in older dev kits and 64 in newer ones. A zeroed, little-endian
 * `size_t` suits both. */
#include <stdio.h>
#include <tee_internal_api.h>
#include <tee_internal_api_extensions.h>

#include "runtime.h"

enum { ACCESS = TEE_DATA_FLAG_ACCESS_READ | TEE_DATA_FLAG_ACCESS_WRITE, PROPERTY_BYTES = 256 };

static TEE_ObjectHandle current = TEE_HANDLE_NULL;

void prim_tee_close_object(void) {
    TEE_CloseObject(current);
    current = TEE_HANDLE_NULL;
}

i64 prim_tee_open_object(Value text) {
    Span name = rt_span(text);
    TEE_ObjectHandle opened = TEE_HANDLE_NULL;
    TEE_Result result = TEE_OpenPersistentObject(TEE_STORAGE_PRIVATE, name.data, name.size, ACCESS, &opened);
    /* Only now, because OP-TEE keeps its directory of objects open for as long as any object is. */
    prim_tee_close_object();
    current = opened;
    return result;
}

i64 prim_tee_create_object(Value text, Value bytes) {
    Span name = rt_span(text), data = rt_span(bytes);
    prim_tee_close_object();
    return TEE_CreatePersistentObject(TEE_STORAGE_PRIVATE, name.data, name.size, ACCESS | TEE_DATA_FLAG_OVERWRITE,
                                      TEE_HANDLE_NULL, data.data, data.size, &current);
}

/* OP-TEE deletes an object that it finds corrupt, and closes its handle. */
static i64 noted(TEE_Result result) {
    if (result == TEE_ERROR_CORRUPT_OBJECT) current = TEE_HANDLE_NULL;
    return result;
}

i64 prim_tee_object_size(void) {
    TEE_ObjectInfo info;
    return noted(TEE_GetObjectInfo1(current, &info)) == TEE_SUCCESS ? (i64)info.dataSize : -1;
}

i64 prim_tee_read_object(i64 offset, Value bytes) {
    Span buffer = rt_span(bytes);
    size_t count = 0;
    TEE_Result result = TEE_SeekObjectData(current, offset, TEE_DATA_SEEK_SET);
    return noted(result ? result : TEE_ReadObjectData(current, buffer.data, buffer.size, (void *)&count));
}

i64 prim_tee_write_object(i64 offset, Value bytes) {
    Span data = rt_span(bytes);
    TEE_Result result = TEE_SeekObjectData(current, offset, TEE_DATA_SEEK_SET);
    return noted(result ? result : TEE_WriteObjectData(current, data.data, data.size));
}

i64 prim_tee_call_plugin(i64 command, i64 offset, Value bytes) {
    Span buffer = rt_span(bytes);
    u8 *data = buffer.size ? buffer.data : NULL; /* OP-TEE refuses an empty buffer that has an address. */
    size_t returned = 0;                         /* Linux's word, so it is not used. */
    return tee_invoke_supp_plugin(&(TEE_UUID)PLUGIN_UUID, command, offset, data, buffer.size, &returned);
}

i64 prim_tee_milliseconds(void) {
    TEE_Time time;
    TEE_GetSystemTime(&time);
    return time.seconds * 1000LL + time.millis;
}

Value prim_tee_random_bytes(i64 length) {
    Value bytes = rt_bytes_new(length);
    TEE_GenerateRandom(rt_span(bytes).data, length);
    return bytes;
}

Value prim_tee_system_property(Value text) {
    char name[PROPERTY_BYTES], value[PROPERTY_BYTES];
    size_t size = sizeof value;
    snprintf(name, sizeof name, "%.*s", (int)rt_span(text).size, (const char *)rt_span(text).data);
    TEE_Result result = TEE_GetPropertyAsString(TEE_PROPSET_TEE_IMPLEMENTATION, name, value, (void *)&size);
    return rt_bytes_from(value, result == TEE_SUCCESS && size > 0 ? size - 1 : 0);
}

void prim_tee_log(Value bytes) { printf("%.*s", (int)rt_span(bytes).size, (const char *)rt_span(bytes).data); }

/* toolchain/optee.py writes the file that defines these. */
extern const u8 build_record[], build_record_end[];
Value prim_tee_build_record(void) { return rt_bytes_from(build_record, build_record_end - build_record); }
