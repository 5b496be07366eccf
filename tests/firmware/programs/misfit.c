/* A service for tests, which does whatever a request of five words says, however ill-advised. Its reply is the
   result, and how many requests it has had since it started. tests/support/emulated/firmware.py has the same numbers. */
#include <stdint.h>

typedef uint64_t u64;

enum { ECHO, LOAD, STORE, JUMP, OVERFLOW, SYSTEM_CALL, SPIN, REPLY_THEN_CRASH, PRIVILEGED, SIMD, SMC, CLOCK,
       RESET_CLOCK, SVE, CYCLES };
enum { AWAIT_REQUEST, TAKE_REQUEST, SET_REPLY };

static u64 system_call(u64 number, u64 first, u64 second, u64 third) {
    register u64 x8 __asm__("x8") = number, x0 __asm__("x0") = first, x1 __asm__("x1") = second, x2 __asm__("x2") = third;
    __asm__ volatile("svc #0" : "+r"(x0) : "r"(x8), "r"(x1), "r"(x2) : "memory");
    return x0;
}

u64 swap_simd(u64 word);

static u64 running_ticks(void) {
    u64 lost, count, again;
    do __asm__ volatile("mrs %0, tpidrro_el0\n mrs %1, cntpct_el0\n mrs %2, tpidrro_el0" : "=r"(lost), "=r"(count), "=r"(again));
    while (lost != again);
    return count - lost;
}

static u64 obey(const u64 *request) {
    u64 operand = request[1];
    switch (request[0]) {
    case LOAD: return *(volatile uint32_t *)operand;
    case STORE: *(volatile uint32_t *)operand = request[2]; break;
    case JUMP: ((void (*)(void))operand)(); break;
    case OVERFLOW: __asm__ volatile("1: str xzr, [sp, #-16]!\n b 1b"); break;
    case SYSTEM_CALL: return system_call(operand, request[2], request[3], request[4]);
    case SPIN: for (;;) __asm__ volatile("");
    case REPLY_THEN_CRASH: system_call(SET_REPLY, (u64)&request[1], 16, 0); __builtin_trap();
    case PRIVILEGED: __asm__ volatile("msr daifset, #3"); break;
    case SIMD: return swap_simd(operand);
    case SVE: __asm__ volatile(".inst 0x2538c000"); break; /* mov z0.b, #0 */
    case SMC: __asm__ volatile(".inst 0xd4000003"); break;
    case CLOCK: return running_ticks();
    case CYCLES: __asm__ volatile("mrs %0, pmccntr_el0" : "=r"(operand)); break;
    case RESET_CLOCK: __asm__ volatile("msr tpidrro_el0, xzr"); break;
    }
    return operand;
}

static u64 served;

void misfit_main(void) {
    for (;;) {
        u64 request[5];
        system_call(TAKE_REQUEST, (u64)request, system_call(AWAIT_REQUEST, 0, 0, 0), 0);
        u64 reply[2] = {obey(request), ++served};
        system_call(SET_REPLY, (u64)reply, sizeof reply, 0);
    }
}
