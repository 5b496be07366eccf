/* The compiled body of process.py, for Linux. `prim_process_confine` admits the system calls of this file alone. */
#define _GNU_SOURCE
#include <errno.h>
#include <linux/audit.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

#include "runtime.h"

enum { DOORBELL_IN, CONSOLE, COMPLAINTS, DOORBELL_OUT, WINDOW, FLASH };

#if defined(__x86_64__)
#define ARCHITECTURE AUDIT_ARCH_X86_64
#elif defined(__aarch64__)
#define ARCHITECTURE AUDIT_ARCH_AARCH64
#endif

#define LOAD(field) BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, field))
#define UNLESS_EQUAL_SKIP(value, count) BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, value, 0, count)
#define IF_EQUAL_SKIP(value, count) BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, value, count, 0)
#define ADMIT BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW)
#define KILL BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_KILL_PROCESS)

#define ALLOW(call) LOAD(nr), UNLESS_EQUAL_SKIP(SYS_##call, 1), ADMIT
/* The kernel reads only the low half of a descriptor, which is the half that comes first here. */
#define ALLOW_ON(call, descriptor) \
    LOAD(nr), UNLESS_EQUAL_SKIP(SYS_##call, 3), LOAD(args[0]), UNLESS_EQUAL_SKIP(descriptor, 1), ADMIT

void prim_process_confine(void) {
    /* A core file would hold the keys. */
    setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0});
#ifndef __SANITIZE_ADDRESS__ /* The sanitizer makes system calls of its own. */
    static struct sock_filter rules[] = {
        LOAD(arch), IF_EQUAL_SKIP(ARCHITECTURE, 1), KILL,
        ALLOW_ON(read, DOORBELL_IN),
        ALLOW_ON(pread64, WINDOW),
        ALLOW_ON(pwrite64, WINDOW),
        ALLOW_ON(write, DOORBELL_OUT),
        ALLOW_ON(pread64, FLASH),
        ALLOW_ON(pwrite64, FLASH),
        ALLOW_ON(lseek, FLASH),
        ALLOW_ON(fsync, FLASH),
        ALLOW_ON(write, CONSOLE),
        ALLOW_ON(write, COMPLAINTS),
        ALLOW(getrandom),
        ALLOW_ON(clock_gettime, CLOCK_THREAD_CPUTIME_ID),
        ALLOW(exit_group),
        KILL,
    };
    struct sock_fprog filter = {sizeof rules / sizeof *rules, rules};
    if (prctl(PR_SET_NO_NEW_PRIVS, 1L, 0L, 0L, 0L) != 0 || prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &filter) != 0)
        rt_panic("this kernel refuses the seccomp filter; use the python backend");
#endif
}

static Value shortened(Value bytes, i64 size) {
    return size == rt_span(bytes).size ? bytes : rt_bytes_from(rt_span(bytes).data, size);
}

Value prim_process_read_stream(i64 descriptor, i64 length) {
    Value bytes = rt_bytes_new(length);
    ssize_t count;
    do count = read((int)descriptor, rt_span(bytes).data, (size_t)length);
    while (count < 0 && errno == EINTR);
    return shortened(bytes, count < 0 ? 0 : count);
}

bool prim_process_write_stream(i64 descriptor, Value bytes) {
    Span data = rt_span(bytes);
    for (i64 done = 0, count; done < data.size; done += count) {
        count = write((int)descriptor, data.data + done, (size_t)(data.size - done));
        if (count <= 0) return false;
    }
    return true;
}

Value prim_process_read_at(i64 descriptor, i64 offset, i64 length) {
    Value bytes = rt_bytes_new(length);
    i64 done = 0;
    for (i64 count = 1; done < length && count > 0; done += count) {
        count = pread((int)descriptor, rt_span(bytes).data + done, (size_t)(length - done), offset + done);
        if (count < 0) return RT_NONE;
    }
    return shortened(bytes, done);
}

bool prim_process_write_at(i64 descriptor, i64 offset, Value bytes) {
    Span data = rt_span(bytes);
    for (i64 done = 0, count; done < data.size; done += count) {
        count = pwrite((int)descriptor, data.data + done, (size_t)(data.size - done), offset + done);
        if (count <= 0) return false;
    }
    return true;
}

i64 prim_process_file_size(i64 descriptor) {
    i64 size = lseek((int)descriptor, 0, SEEK_END);
    if (size < 0) rt_fail(RT_OSError, "the file has no size");
    return size;
}

bool prim_process_sync_file(i64 descriptor) { return fsync((int)descriptor) == 0; }

Value prim_process_random_bytes(i64 length) {
    Value bytes = rt_bytes_new(length);
    for (i64 done = 0, count; done < length; done += count) {
        count = syscall(SYS_getrandom, rt_span(bytes).data + done, (size_t)(length - done), 0);
        if (count <= 0) return RT_NONE;
    }
    return bytes;
}

i64 prim_process_processor_microseconds(void) {
    struct timespec now;
    if (syscall(SYS_clock_gettime, CLOCK_THREAD_CPUTIME_ID, &now) != 0) rt_fail(RT_OSError, "there is no clock");
    return now.tv_sec * 1000000 + now.tv_nsec / 1000;
}

void prim_process_spin(i64 turns) {
    for (volatile i64 turn = 0; turn < turns; turn++) continue;
}
