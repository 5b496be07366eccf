/* A normal world for tests. It relays SMCs as the real relay does, and also has commands of its own, which
   tests/support/emulated/firmware.py numbers in the same way. It runs on the qemu board, with its MMU off. */
#include <stdint.h>

typedef uint64_t u64;
typedef uint32_t u32;

enum { LOAD = 1, STORE, WATCHED_CALL, RANDOM_CALLS, ECHOES, SECOND_CORE_ENTRY, COUNTED_CALL, VECTOR_CALL, GROUP_0 };

#define DEVICE(address) (*(volatile u32 *)(address))
#define UART 0x09000000ul
#define DISTRIBUTOR 0x08000000ul
#define INTERFACE 0x08010000ul
#define SECURE_RAM 0x0e000000ul
#define WINDOW 0x46000000ul
#define WINDOW_BYTES 0x2000000ul
#define SCRATCH (WINDOW + 0x1000000)

#define CALL_WITH_ARG 0x32000004
#define RETURN_FROM_RPC 0x32000003
#define CPU_OFF 0x84000002
#define THREAD_LIMIT 1
#define INTERRUPTED 0xffff0004
#define STILL_RUNNING 1
#define BUSY 0xffff000d

typedef struct {
    u32 command, function, session, cancel_id, padding, result, origin, count;
    struct { u64 attribute, first, second, third; } parameters[6];
} Message;

u64 try_load(u64 address, volatile u64 *value);
u64 try_store(u64 address, u64 value);
void watched_call(volatile u64 *registers, u64 before, u64 after);
void second_core(void);
u64 vector_call(u64 message, u64 before, u64 after, u64 streaming);
u64 try_group_0(void);

static void call(volatile u64 *r) {
    register u64 x0 __asm__("x0") = r[0], x1 __asm__("x1") = r[1], x2 __asm__("x2") = r[2], x3 __asm__("x3") = r[3];
    __asm__ volatile("smc #0" : "+r"(x0), "+r"(x1), "+r"(x2), "+r"(x3) : : "memory");
    r[0] = x0, r[1] = x1, r[2] = x2, r[3] = x3;
}

static u64 call_to_the_end(u64 function, u64 first, u64 second) {
    u64 r[4] = {function, first, second, 0};
    for (call(r); r[0] == INTERRUPTED; call(r)) r[0] = RETURN_FROM_RPC;
    return r[0];
}

static void prepare(volatile Message *message, u32 command, u32 session, u64 buffer, u64 length) {
    for (unsigned i = 0; i < sizeof *message / 8; i++) ((volatile u64 *)message)[i] = 0;
    message->command = command, message->session = session, message->count = 2;
    message->parameters[0].attribute = command == 0 ? 0x101 : 9;
    message->parameters[0].first = command == 0 ? 0x1D4E017073696C62 : buffer;
    message->parameters[0].second = command == 0 ? 0x418A2E7D0B5F3A9C : length;
    message->parameters[1].attribute = command == 0 ? 0x101 : 10;
    message->parameters[1].first = buffer + 0x1000;
    message->parameters[1].second = 0x1000;
}

static u64 state;

static u64 any(void) {
    state ^= state << 13, state ^= state >> 7, state ^= state << 17;
    return state;
}

static u64 below(u64 limit) { return (any() >> 8) % limit; }

/* Mostly a word near an edge that a check could get wrong. */
static u64 awkward(void) {
    static const u64 edges[] = {0, SECURE_RAM, WINDOW_BYTES, WINDOW + WINDOW_BYTES, SCRATCH, 1ul << 32, 1ul << 63};
    return below(8) == 0 ? any() : edges[below(7)] + below(129) - 64;
}

static u64 random_function(void) {
    static const u32 families[] = {0x32000000, 0xb2000000, 0xbf00ff00, 0xbe000000, 0x84000000, 0xc4000000};
    for (;;) {
        u64 function = below(2) ? any() : families[below(6)] + below(16);
        u32 psci = (u32)function & ~0x40000000u;
        /* Suspending, turning off and resetting would end the test, as they are meant to. */
        if (psci != 0x84000001 && psci != 0x84000008 && psci != 0x84000009) return function;
    }
}

/* A well-formed message, which is then damaged in up to two places. */
static u64 random_message(volatile Message *message) {
    static const char source[] = "\1\1\xe8\3\0\0\0\0\0\0\0\1\0\0\0\0\0\0\x10\0\0\0(car '((+ 1 2)))";
    volatile char *request = (volatile char *)(SCRATCH + 0x1000);
    for (unsigned i = 0; i < sizeof source; i++) request[i] = source[i];
    for (u64 flips = below(4); flips > 0; flips--) request[below(sizeof source)] ^= 1 << below(8);
    prepare(message, below(5), below(4), (u64)request, sizeof source - 1);
    for (u64 changes = below(3); changes > 0; changes--) {
        if (below(2)) ((volatile u32 *)message)[below(8)] = below(2) ? below(8) : any();
        else ((volatile u64 *)message)[4 + below(12)] = awkward();
    }
    return below(8) == 0 ? awkward() : (u64)message;
}

/* Counts the calls that got a reply from the service, an error in the message, or an error in w0. */
static void random_calls(volatile u64 *r) {
    volatile Message *message = (volatile Message *)SCRATCH;
    u64 replied = 0, declined = 0, refused = 0;
    state = r[1];
    for (u64 left = r[2]; left > 0; left--) {
        if (below(2)) {
            refused += call_to_the_end(random_function(), awkward(), awkward()) != 0;
            continue;
        }
        u64 address = random_message(message);
        if (call_to_the_end(CALL_WITH_ARG, address >> 32, (u32)address) != 0) refused++;
        else if (message->result != 0) declined++;
        else replied += address == SCRATCH && message->command == 1;
    }
    r[0] = replied, r[1] = declined, r[2] = refused;
}

static void send(volatile Message *message) {
    while (call_to_the_end(CALL_WITH_ARG, 0, (u64)message) == THREAD_LIMIT || message->result == BUSY) {}
}

/* Has misfit.c echo words that only this core uses, and counts the right answers. */
static u64 echoes(u64 core, u64 count) {
    volatile Message *message = (volatile Message *)(SCRATCH + core * 0x10000);
    volatile u64 *request = (volatile u64 *)((u64)message + 0x1000), *reply = request + 0x1000 / 8;
    u64 right = 0;
    prepare(message, 0, 0, 0, 0);
    send(message);
    u32 session = message->session;
    for (u64 i = 0; i < count; i++) {
        request[0] = 0, request[1] = core << 32 | i;
        prepare(message, 1, session, (u64)request, 40);
        for (send(message); message->result == STILL_RUNNING; send(message)) message->function = 1;
        right += message->result == 0 && reply[0] == request[1];
    }
    return right;
}

#define READ(name) ({ u64 value_; __asm__ volatile("isb\n mrs %0, " name : "=r"(value_)); value_; })
#define WRITE(name, value) ({ __asm__ volatile("msr " name ", %0\n isb" : : "r"((u64)(value))); })

/* Does its best to count the cycles of a call, at every level, and to let EL0 read the counter. */
static void counted_call(volatile u64 *r) {
    WRITE("pmuserenr_el0", 15), WRITE("pmccfiltr_el0", 0), WRITE("pmcntenset_el0", 1ul << 31), WRITE("pmcr_el0", 0x41);
    u64 control = READ("pmcr_el0"), ticks = READ("cntpct_el0"), cycles = READ("pmccntr_el0");
    call_to_the_end(CALL_WITH_ARG, 0, r[1]);
    r[0] = READ("pmccntr_el0") - cycles, r[1] = READ("cntpct_el0") - ticks;
    r[2] = READ("pmcr_el0") == control && READ("pmuserenr_el0") == 15;
}

static volatile u64 second_core_right;

void second_main(u64 count) {
    second_core_right = echoes(1, count);
    call_to_the_end(CPU_OFF, 0, 0);
}

void probe_main(void) {
    volatile u64 *r = (volatile u64 *)WINDOW;
    DEVICE(UART + 0x30) = 0x301, DEVICE(UART + 0x38) = 0x10;
    int polls = (READ("id_aa64pfr0_el1") >> 24 & 15) != 0; /* It has no driver for a GICv3. */
    if (!polls) {
        DEVICE(DISTRIBUTOR) = 1, DEVICE(DISTRIBUTOR + 0x820) = 1 << 8, DEVICE(DISTRIBUTOR + 0x104) = 2;
        DEVICE(INTERFACE) = 1;
    }
    for (;;) {
        DEVICE(UART) = 'D';
        do {
            while (DEVICE(UART + 0x18) & 0x10)
                if (!polls) __asm__ volatile("wfi" ::: "memory");
        } while (DEVICE(UART) != 'C');
        switch (r[0]) {
        case LOAD: r[0] = try_load(r[1], &r[1]); break;
        case STORE: r[0] = try_store(r[1], r[2]); break;
        case WATCHED_CALL: r[0] = r[3], watched_call(r, SCRATCH, SCRATCH + 0x1000); break;
        case RANDOM_CALLS: random_calls(r); break;
        case ECHOES: r[0] = echoes(0, r[1]), r[1] = second_core_right; break;
        case SECOND_CORE_ENTRY: r[0] = (u64)second_core; break;
        case COUNTED_CALL: counted_call(r); break;
        case VECTOR_CALL: r[0] = vector_call(r[1], SCRATCH, SCRATCH + 0x4000, r[2]); break;
        case GROUP_0: r[0] = try_group_0(); break;
        default: call(r);
        }
    }
}
