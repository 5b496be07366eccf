/* Starts the compiled service as a Linux process. */
#define _GNU_SOURCE
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "runtime.h"

enum { HEAP_BYTES = 256 << 20, MAX_STACK_BYTES = 8 << 20 };

void py_main(void);

void rt_panic(const char *message) {
    _exit(write(STDERR_FILENO, message, strlen(message)) < 0 ? 2 : 1);
}

/* Half of the limit, since the kernel keeps the arguments and its random gap within it too. */
static size_t stack_bytes(void) {
    struct rlimit limit;
    if (getrlimit(RLIMIT_STACK, &limit) != 0) rt_panic("the stack's limit is unknown");
    return (limit.rlim_cur < MAX_STACK_BYTES ? limit.rlim_cur : MAX_STACK_BYTES) / 2;
}

int main(void) {
    u64 seed;
    if (syscall(SYS_getrandom, &seed, sizeof seed, 0) != sizeof seed) rt_panic("the kernel gives no random bytes");
    void *arena = mmap(NULL, HEAP_BYTES, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    if (arena == MAP_FAILED) rt_panic("there is no room for the 256 MiB heap");
#ifdef RT_STRESS
    /* Each collection marks the whole prelude. A prime keeps a loop from meeting them at one point only. */
    rt_stress_interval = 7;
#endif
    rt_start(arena, HEAP_BYTES, __builtin_frame_address(0), stack_bytes(), seed);
    py_main();
    _exit(0);
}
