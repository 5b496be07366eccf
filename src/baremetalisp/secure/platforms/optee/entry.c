/* The application's entry points, and the bodies of those functions of prim/tee.py that deal with calls.
 *
 * OP-TEE starts each call on an empty stack, but a request may outlast many calls. So the service has a stack
 * of its own, and each entry point only notes its arguments and switches to it. */
#include <tee_internal_api.h>

#include "runtime.h"

enum { CLOSING = -1, STACK_BYTES = 1024 * 1024, SAVED_WORDS = 20, RETURN_ADDRESS = 11 };

static _Alignas(16) u64 stack[STACK_BYTES / sizeof(u64)];
static _Alignas(16) u8 arena[HEAP_BYTES];
static u64 *service_frame, *entry_frame;

static struct {
    i64 session, function;
    TEE_Param *buffers; /* NULL unless they are one input and one output */
    TEE_Result result;
} call;

/* Save the registers that a callee must keep, note the stack pointer in `from`, and return on the stack `to`. */
void switch_stack(u64 **from, u64 *to);
#ifdef __ARM_FP
#define FLOATS(f) f(d8, d9, 96) f(d10, d11, 112) f(d12, d13, 128) f(d14, d15, 144)
#else
#define FLOATS(f)
#endif
#define EACH(f) f(x19, x20, 0) f(x21, x22, 16) f(x23, x24, 32) f(x25, x26, 48) f(x27, x28, 64) f(x29, x30, 80) FLOATS(f)
#define SAVE(first, second, offset) "stp " #first ", " #second ", [sp, " #offset "]\n"
#define LOAD(first, second, offset) "ldp " #first ", " #second ", [sp, " #offset "]\n"
__asm__(".pushsection .text\n .balign 4\n switch_stack:\n sub sp, sp, 160\n" EACH(SAVE)
        "mov x2, sp\n str x2, [x0]\n mov sp, x1\n" EACH(LOAD) "add sp, sp, 160\n ret\n .popsection");

void py_main(void);

/* The message is not logged, since it could quote a secret. */
void rt_panic(const char *message) {
    for (;;) TEE_Panic(0);
}

static void run_service(void) {
    u64 seed;
    TEE_GenerateRandom(&seed, sizeof seed);
    rt_start(arena, sizeof arena, (u8 *)stack + sizeof stack, sizeof stack, seed);
    py_main();
    rt_panic("the service returned");
}

static TEE_Result pass_call(void *session, i64 function, TEE_Param *buffers) {
    call.session = (i64)session, call.function = function, call.buffers = buffers;
    switch_stack(&entry_frame, service_frame);
    return call.result;
}

TEE_Result TA_CreateEntryPoint(void) {
    /* A frame such as `switch_stack` leaves, which returns into `run_service`. */
    service_frame = stack + sizeof stack / sizeof(u64) - SAVED_WORDS;
    service_frame[RETURN_ADDRESS] = (u64)run_service;
    switch_stack(&entry_frame, service_frame);
    return TEE_SUCCESS;
}

void TA_DestroyEntryPoint(void) {}

TEE_Result TA_OpenSessionEntryPoint(uint32_t types, TEE_Param parameters[4], void **session) {
    static uintptr_t opened;
    *session = (void *)++opened;
    return TEE_SUCCESS;
}

void TA_CloseSessionEntryPoint(void *session) { pass_call(session, CLOSING, NULL); }

TEE_Result TA_InvokeCommandEntryPoint(void *session, uint32_t function, uint32_t types, TEE_Param parameters[4]) {
    bool fits = types == TEE_PARAM_TYPES(TEE_PARAM_TYPE_MEMREF_INPUT, TEE_PARAM_TYPE_MEMREF_OUTPUT, 0, 0);
    /* OP-TEE has mapped each buffer at its full size, unless it is null, which may come with any size. */
    for (int i = 0; fits && i < 2; i++)
        if (!parameters[i].memref.buffer) parameters[i].memref.size = 0;
    return pass_call(session, function, fits ? parameters : NULL);
}

i64 prim_tee_finish_call(i64 result) {
    call.result = (TEE_Result)result;
    switch_stack(&service_frame, entry_frame);
    return call.session;
}

i64 prim_tee_call_function(void) { return call.function; }

i64 prim_tee_request_length(void) { return call.buffers ? (i64)call.buffers[0].memref.size : -1; }

Value prim_tee_copy_request(void) { return rt_bytes_from(call.buffers[0].memref.buffer, prim_tee_request_length()); }

bool prim_tee_offer_reply(Value bytes) {
    Span reply = rt_span(bytes);
    bool fits = (u64)reply.size <= call.buffers[1].memref.size;
    if (fits) TEE_MemMove(call.buffers[1].memref.buffer, reply.data, reply.size);
    call.buffers[1].memref.size = reply.size;
    return fits;
}
