/* Makes calls through libteec that the firmware must refuse, and prints each result and its origin. */
#include <stdio.h>
#include <stdlib.h>

#include <tee_client_api.h>

static TEEC_UUID service = {0x626c6973, 0x7001, 0x4e1d, {0x9c, 0x3a, 0x5f, 0x0b, 0x7d, 0x2e, 0x8a, 0x41}};
static TEEC_Session session;
static char request[2 << 20] = {1, 5}; /* It starts by asking for the device's information. */
static char reply[4096];

static const char *name_of(TEEC_Result result) {
#define NAME(code) if (result == TEEC_##code) return #code
    NAME(SUCCESS);
    NAME(ERROR_ITEM_NOT_FOUND);
    NAME(ERROR_NOT_SUPPORTED);
    NAME(ERROR_BAD_PARAMETERS);
    NAME(ERROR_EXCESS_DATA);
    NAME(ERROR_SHORT_BUFFER);
    NAME(ERROR_CANCEL);
    return "something else";
}

static void show(const char *what, TEEC_Result result, uint32_t origin) {
    const char *from = origin == TEEC_ORIGIN_TEE ? "TEE" : origin == TEEC_ORIGIN_TRUSTED_APP ? "service" : "Linux";
    printf("%s: %s from %s\n", what, name_of(result), from);
}

static size_t invoke(const char *what, uint32_t command, uint32_t second_type, size_t length, size_t room) {
    TEEC_Operation operation = {
        .paramTypes = TEEC_PARAM_TYPES(TEEC_MEMREF_TEMP_INPUT, second_type, TEEC_NONE, TEEC_NONE),
        .params = {{.tmpref = {request, length}}, {.tmpref = {room ? reply : NULL, room}}},
    };
    uint32_t origin;
    TEEC_Result result = TEEC_InvokeCommand(&session, command, &operation, &origin);
    while (result == 1) result = TEEC_InvokeCommand(&session, 1, &operation, &origin);
    show(what, result, origin);
    return operation.params[1].tmpref.size;
}

int main(void) {
    TEEC_Context context;
    uint32_t origin;
    if (TEEC_InitializeContext(NULL, &context) != TEEC_SUCCESS) return EXIT_FAILURE;
    TEEC_UUID stranger = {.timeLow = 1};
    TEEC_Result result = TEEC_OpenSession(&context, &session, &stranger, TEEC_LOGIN_PUBLIC, NULL, NULL, &origin);
    show("another application", result, origin);
    if (TEEC_OpenSession(&context, &session, &service, TEEC_LOGIN_PUBLIC, NULL, NULL, &origin)) return EXIT_FAILURE;

    invoke("an unknown command", 9, TEEC_MEMREF_TEMP_OUTPUT, 2, sizeof reply);
    invoke("a value for a buffer", 0, TEEC_VALUE_OUTPUT, 2, sizeof reply);
    invoke("too long a request", 0, TEEC_MEMREF_TEMP_OUTPUT, sizeof request, sizeof reply);
    invoke("nothing to continue", 1, TEEC_MEMREF_TEMP_OUTPUT, 2, sizeof reply);
    size_t needed = invoke("no buffer", 0, TEEC_MEMREF_TEMP_OUTPUT, 2, 0);
    invoke("one byte too few", 0, TEEC_MEMREF_TEMP_OUTPUT, 2, needed - 1);
    return invoke("the size asked for", 0, TEEC_MEMREF_TEMP_OUTPUT, 2, needed) == needed ? EXIT_SUCCESS : EXIT_FAILURE;
}
