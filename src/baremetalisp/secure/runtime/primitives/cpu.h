/* The compiled bodies of cpu.py. They are macros because names are pasted into assembly. */
#if defined(__riscv)
#define PRIM_CPU_READ(name) "csrr %0, " name
#define PRIM_CPU_WRITE(name) "csrw " name ", %0"
#define PRIM_CPU_ON(instruction) instruction " %0"
#define PRIM_CPU_TRAP "ecall"
#define PRIM_CPU_NUMBER "a7"
#define PRIM_CPU_ARGUMENT(n) "a" #n
#else
#define PRIM_CPU_READ(name) "mrs %0, " name
#define PRIM_CPU_WRITE(name) "msr " name ", %0"
#define PRIM_CPU_ON(instruction) instruction ", %0"
#define PRIM_CPU_TRAP "svc #0"
#define PRIM_CPU_NUMBER "x8"
#define PRIM_CPU_ARGUMENT(n) "x" #n
#endif
#define PRIM_CPU_BIND(n) register i64 r##n __asm__(PRIM_CPU_ARGUMENT(n)) = a##n

#define prim_cpu_read_register(name) \
    ({ i64 value_; __asm__ volatile(PRIM_CPU_READ(name) : "=r"(value_)::"memory"); value_; })
#define prim_cpu_write_register(name, value) __asm__ volatile(PRIM_CPU_WRITE(name)::"r"((i64)(value)) : "memory")
#define prim_cpu_execute(instruction) __asm__ volatile(instruction ::: "memory")
#define prim_cpu_execute_on(instruction, operand) \
    __asm__ volatile(PRIM_CPU_ON(instruction)::"r"((i64)(operand)) : "memory")

/* Each call declares its routine under a fresh C name. */
#define PRIM_CPU_CALL(alias, name, ...) \
    ({ extern i64 alias(i64, i64, i64, i64) __asm__(name); alias(__VA_ARGS__); })
#define PRIM_CPU_NUMBERED(serial, ...) PRIM_CPU_CALL(routine_##serial, __VA_ARGS__)
#define PRIM_CPU_EXPANDED(serial, ...) PRIM_CPU_NUMBERED(serial, __VA_ARGS__)
#define prim_cpu_call_routine(...) PRIM_CPU_EXPANDED(__COUNTER__, __VA_ARGS__)

RT_INLINE i64 prim_cpu_supervisor_call(i64 number, i64 a0, i64 a1, i64 a2, i64 a3) {
    register i64 selector __asm__(PRIM_CPU_NUMBER) = number;
    PRIM_CPU_BIND(0); PRIM_CPU_BIND(1); PRIM_CPU_BIND(2); PRIM_CPU_BIND(3);
    __asm__ volatile(PRIM_CPU_TRAP : "+r"(r0) : "r"(selector), "r"(r1), "r"(r2), "r"(r3) : "memory");
    return r0;
}

#if defined(__aarch64__)
typedef struct { i64 x0, x1, x2, x3; } PrimCpuResults;

RT_INLINE PrimCpuResults prim_cpu_smc(i64 a0, i64 a1, i64 a2, i64 a3, i64 a4, i64 a5, i64 a6, i64 a7) {
    PRIM_CPU_BIND(0); PRIM_CPU_BIND(1); PRIM_CPU_BIND(2); PRIM_CPU_BIND(3);
    PRIM_CPU_BIND(4); PRIM_CPU_BIND(5); PRIM_CPU_BIND(6); PRIM_CPU_BIND(7);
    __asm__ volatile("smc #0"
                     : "+r"(r0), "+r"(r1), "+r"(r2), "+r"(r3), "+r"(r4), "+r"(r5), "+r"(r6), "+r"(r7)
                     :
                     : "x8", "x9", "x10", "x11", "x12", "x13", "x14", "x15", "x16", "x17", "memory");
    return (PrimCpuResults){r0, r1, r2, r3};
}

#define prim_cpu_secure_monitor_call(...) \
    ({ PrimCpuResults r_ = prim_cpu_smc(__VA_ARGS__); (Tuple4_i64_i64_i64_i64){r_.x0, r_.x1, r_.x2, r_.x3}; })
#endif
