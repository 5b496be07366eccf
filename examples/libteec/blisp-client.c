/* A client of the service that uses only the GlobalPlatform TEE Client API.
 *
 *     cc blisp-client.c -lteec -o blisp-client
 *     blisp-client eval '(+ 1 2)'
 *     blisp-client submit JOB RESULT
 *
 * docs/reference/linux.md describes the two commands of a session, and docs/reference/formats.md the messages.
 */
#include <errno.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include <tee_client_api.h>

static const TEEC_UUID SERVICE = {0x626c6973, 0x7001, 0x4e1d, {0x9c, 0x3a, 0x5f, 0x0b, 0x7d, 0x2e, 0x8a, 0x41}};

enum { COMMAND_REQUEST, COMMAND_CONTINUE };
enum { STILL_RUNNING = 1 };
enum { VERSION = 1, REQUEST_EVAL = 1, REQUEST_SUBMIT = 2 };
enum { REPLY_FAILED = 1, REPLY_EVALUATED = 2, REPLY_SEALED = 3 };
enum { FUEL = 100000000, SEALED_REPLY_BYTES = 4096, FIRST_REPLY_BYTES = 256, BUSY_TRIES = 1000 };
enum { EXIT_REFUSED = 1, EXIT_INPUT = 2, EXIT_DEVICE = 4 };

typedef struct {
    uint8_t *data;
    size_t size;
} Bytes;

static _Noreturn void fail(int status, const char *subject, const char *reason) {
    fprintf(stderr, "%s: %s\n", subject, reason);
    exit(status);
}

static void check(TEEC_Result result, const char *call) {
    if (result != TEEC_SUCCESS) {
        fprintf(stderr, "%s failed with 0x%08x\n", call, result);
        exit(EXIT_DEVICE);
    }
}

static void resize(Bytes *bytes, size_t size) {
    bytes->data = realloc(bytes->data, size + 1);
    bytes->size = size;
    if (!bytes->data) fail(EXIT_DEVICE, "realloc", strerror(errno));
}

static void put(Bytes *message, const void *data, size_t size) {
    resize(message, message->size + size);
    if (size > 0) memcpy(message->data + message->size - size, data, size);
}

static void put_number(Bytes *message, uint64_t number, int width) {
    for (int byte = 0; byte < width; byte++) put(message, &(uint8_t){number >> 8 * byte}, 1);
}

static void put_blob(Bytes *message, Bytes blob) {
    put_number(message, blob.size, 4);
    put(message, blob.data, blob.size);
}

static Bytes take(Bytes *message, size_t size) {
    if (size > message->size) fail(EXIT_DEVICE, "the reply", "it is cut short");
    Bytes front = {message->data, size};
    *message = (Bytes){message->data + size, message->size - size};
    return front;
}

static uint64_t take_number(Bytes *message, int width) {
    Bytes bytes = take(message, width);
    uint64_t number = 0;
    while (width-- > 0) number = number << 8 | bytes.data[width];
    return number;
}

static Bytes take_blob(Bytes *message) { return take(message, take_number(message, 4)); }

static Bytes exchange(TEEC_Session *session, Bytes request) {
    Bytes reply = {0};
    resize(&reply, FIRST_REPLY_BYTES);
    uint32_t command = COMMAND_REQUEST, origin;
    for (int refusals = 0;;) {
        TEEC_Operation operation = {
            .paramTypes = TEEC_PARAM_TYPES(TEEC_MEMREF_TEMP_INPUT, TEEC_MEMREF_TEMP_OUTPUT, TEEC_NONE, TEEC_NONE),
            .params = {{.tmpref = {request.data, command == COMMAND_REQUEST ? request.size : 0}},
                       {.tmpref = {reply.data, reply.size}}},
        };
        TEEC_Result result = TEEC_InvokeCommand(session, command, &operation, &origin);
        if (result == TEEC_ERROR_BUSY && ++refusals < BUSY_TRIES) {
            usleep(10000); /* Another session's request is running. */
        } else if (result == STILL_RUNNING) {
            command = COMMAND_CONTINUE;
        } else if (result == TEEC_ERROR_SHORT_BUFFER) {
            resize(&reply, operation.params[1].tmpref.size);
            command = COMMAND_CONTINUE; /* The reply is kept, so the request does not run twice. */
        } else {
            check(result, "TEEC_InvokeCommand");
            return (Bytes){reply.data, operation.params[1].tmpref.size};
        }
    }
}

static _Noreturn void report_failure(Bytes *reply) {
    take_number(reply, 8); /* its kind */
    Bytes message = take_blob(reply);
    fprintf(stderr, "error: %.*s\n", (int)message.size, message.data);
    exit(EXIT_REFUSED);
}

/* Sends a request, and returns the fields of a reply of the expected kind. */
static Bytes ask(Bytes request, uint64_t expected) {
    TEEC_Context context;
    TEEC_Session session;
    uint32_t origin;
    check(TEEC_InitializeContext(NULL, &context), "TEEC_InitializeContext");
    check(TEEC_OpenSession(&context, &session, &SERVICE, TEEC_LOGIN_PUBLIC, NULL, NULL, &origin), "TEEC_OpenSession");
    Bytes reply = exchange(&session, request);
    TEEC_CloseSession(&session);
    TEEC_FinalizeContext(&context);

    if (take_number(&reply, 1) != VERSION) fail(EXIT_DEVICE, "the reply", "it has another version");
    uint64_t kind = take_number(&reply, 1);
    if (kind == REPLY_FAILED) report_failure(&reply);
    if (kind != expected) fail(EXIT_REFUSED, "the reply", "it is sealed to the owner, so send a signed job");
    return reply;
}

static void evaluate(char *source) {
    Bytes request = {0};
    put(&request, (uint8_t[]){VERSION, REQUEST_EVAL}, 2);
    put_number(&request, FUEL, 8);
    put_number(&request, SEALED_REPLY_BYTES, 8);
    put_blob(&request, (Bytes){(uint8_t *)source, strlen(source)});

    Bytes reply = ask(request, REPLY_EVALUATED);
    for (uint64_t answers = take_number(&reply, 8); answers > 0; answers--) {
        Bytes value = take_blob(&reply);
        printf("%.*s\n", (int)value.size, value.data);
        take_blob(&reply);      /* its type */
        take_number(&reply, 8); /* the fuel used so far */
    }
    if (take_number(&reply, 1)) report_failure(&reply);
}

static void submit(const char *job_path, const char *result_path) {
    Bytes job = {0}, request = {0};
    uint8_t piece[4096];
    FILE *file = fopen(job_path, "rb");
    for (size_t size; file && (size = fread(piece, 1, sizeof piece, file)) > 0;) put(&job, piece, size);
    if (!file || ferror(file)) fail(EXIT_INPUT, job_path, strerror(errno));
    fclose(file);
    put(&request, (uint8_t[]){VERSION, REQUEST_SUBMIT}, 2);
    put_blob(&request, job);

    Bytes reply = ask(request, REPLY_SEALED);
    Bytes result = take_blob(&reply);
    file = fopen(result_path, "wb");
    if (!file || fwrite(result.data, 1, result.size, file) != result.size || fclose(file) != 0)
        fail(EXIT_INPUT, result_path, strerror(errno));
}

int main(int count, char **arguments) {
    if (count == 3 && strcmp(arguments[1], "eval") == 0) evaluate(arguments[2]);
    else if (count == 4 && strcmp(arguments[1], "submit") == 0) submit(arguments[2], arguments[3]);
    else fail(EXIT_INPUT, "usage", "blisp-client eval EXPR | blisp-client submit JOB RESULT");
    return EXIT_SUCCESS;
}
