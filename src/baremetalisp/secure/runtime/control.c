/* Starting, exceptions and the stack. Raising restores the registers that the innermost `try` saved. */
#include "internal.h"

/* The reserve holds the frames that lie between two checks, and those of the collector and the primitives. */
enum { STACK_RESERVE = 64 * 1024, STACK_STEP = 4096, UNCHECKED_FRAMES = 8192 };

Handler *rt_handler;
Value rt_raised;
uintptr_t rt_stack_top;
/* The stack has not been checked below this mark since it was last cleared. */
uintptr_t rt_stack_mark;
u64 rt_hash_seed;
static uintptr_t stack_limit;
static Exception out_of_memory;

_Noreturn void rt_restore_registers(Handler *handler);

#if defined(__x86_64__)
#define EACH(f) f(rbx, 0) f(rbp, 8) f(r12, 16) f(r13, 24) f(r14, 32) f(r15, 40)
#define SAVE(name, offset) "mov %" #name ", " #offset "(%rdi)\n"
#define LOAD(name, offset) "mov " #offset "(%rdi), %" #name "\n"
#define SAVE_END "lea 8(%rsp), %rax\n mov %rax, 48(%rdi)\n mov (%rsp), %rax\n mov %rax, 56(%rdi)\n xor %eax, %eax\n ret\n"
#define LOAD_END "mov 48(%rdi), %rsp\n mov $1, %eax\n jmp *56(%rdi)\n"
#elif defined(__aarch64__)
#ifdef __ARM_FP
#define FLOATS(f) f(d8, d9, 104) f(d10, d11, 120) f(d12, d13, 136) f(d14, d15, 152)
#else
#define FLOATS(f)
#endif
#define EACH(f) f(x19, x20, 0) f(x21, x22, 16) f(x23, x24, 32) f(x25, x26, 48) f(x27, x28, 64) f(x29, x30, 80) FLOATS(f)
#define SAVE(first, second, offset) "stp " #first ", " #second ", [x0, " #offset "]\n"
#define LOAD(first, second, offset) "ldp " #first ", " #second ", [x0, " #offset "]\n"
#define SAVE_END "mov x1, sp\n str x1, [x0, 96]\n mov w0, 0\n ret\n"
#define LOAD_END "ldr x1, [x0, 96]\n mov sp, x1\n mov w0, 1\n ret\n"
#elif defined(__riscv) && !defined(__riscv_flen)
#define EACH(f) f(ra, 0) f(sp, 8) f(s0, 16) f(s1, 24) f(s2, 32) f(s3, 40) f(s4, 48) f(s5, 56) f(s6, 64) f(s7, 72) \
    f(s8, 80) f(s9, 88) f(s10, 96) f(s11, 104)
#define SAVE(name, offset) "sd " #name ", " #offset "(a0)\n"
#define LOAD(name, offset) "ld " #name ", " #offset "(a0)\n"
#define SAVE_END "li a0, 0\n ret\n"
#define LOAD_END "li a0, 1\n ret\n"
#else
#error "the runtime does not support this processor"
#endif
__asm__(".pushsection .text\n .balign 4\n .globl rt_save_registers, rt_restore_registers\n"
        "rt_save_registers:\n" EACH(SAVE) SAVE_END "rt_restore_registers:\n" EACH(LOAD) LOAD_END ".popsection");

void rt_start(void *arena, size_t arena_size, void *stack_top, size_t stack_size, u64 seed) {
    if (stack_size < 2 * STACK_RESERVE) rt_panic("the stack needs at least 128 KiB");
    rt_stack_top = rt_stack_mark = (uintptr_t)stack_top & ~(uintptr_t)7;
    stack_limit = rt_stack_top - stack_size + STACK_RESERVE;
    rt_hash_seed = seed;
    static const Text empty = {{RT_STR}, 0, 0};
    out_of_memory = (Exception){{program_error_classes[RT_MemoryError]}, (Value)&empty, 0};
    rt_start_heap(arena, arena_size);
}

static _Noreturn void report_uncaught(const Exception *exception) {
    static char message[256] = "uncaught exception: ";
    const i64 prefix = sizeof "uncaught exception: " - 1;
    if (exception == &out_of_memory) rt_panic("out of memory");
    if (exception->message != RT_NONE) {
        Span text = rt_span(exception->message);
        rt_move(message + prefix, text.data, rt_min(text.size, (i64)sizeof message - 1 - prefix));
    }
    rt_panic(message);
}

void rt_raise(Value exception) {
    Handler *handler = rt_handler;
    if (!handler) report_uncaught((const Exception *)exception);
    rt_handler = handler->outer;
    rt_raised = exception;
    rt_restore_registers(handler);
}

Value rt_catch(void) {
    Value exception = rt_raised;
    rt_raised = RT_NONE;
    if (exception == (Value)&out_of_memory) rt_forget_dead_frames();
    return exception;
}

void rt_fail_memory(void) { rt_raise((Value)&out_of_memory); }

void rt_fail(RtError error, const char *message) {
    i64 size = 0;
    while (((const volatile char *)message)[size]) size++;
    Value text = rt_str_from(message, size);
    Value exception = rt_new(program_error_classes[error], sizeof(Exception));
    ((Exception *)exception)->message = text;
    rt_raise(exception);
}

Value rt_exception_text(Value exception) {
    Value message = ((const Exception *)exception)->message;
    if (message == RT_NONE) rt_fail(RT_NotImplementedError, "str() of an exception that was not given one message");
    return message;
}

RT_DETOUR void rt_deepen_stack(void) {
    uintptr_t frame = (uintptr_t)__builtin_frame_address(0);
    if (frame < stack_limit + STACK_STEP) rt_fail(RT_RecursionError, "maximum recursion depth exceeded");
    rt_stack_mark = frame - STACK_STEP;
}

RT_UNCHECKED __attribute__((noinline)) void rt_forget_dead_frames(void) {
    /* Garbage enough to matter has caused a collection. */
    if (!rt_has_collected) return;
    rt_has_collected = false;
    uintptr_t frame = (uintptr_t)__builtin_frame_address(0) - 128;
    uintptr_t deepest = (rt_stack_mark < frame ? rt_stack_mark : frame) - UNCHECKED_FRAMES;
    for (uintptr_t word = deepest & ~(uintptr_t)7; word < frame; word += 8) *(volatile u64 *)word = 0;
    rt_stack_mark = rt_stack_top;
}

__attribute__((noinline)) void rt_settle_heap(void) {
    rt_has_collected = true;
    rt_forget_dead_frames();
    rt_ration_collector(-1);
    rt_collect();
}
