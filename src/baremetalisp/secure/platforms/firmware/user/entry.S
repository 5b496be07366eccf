// The kernel has set up the data and the stack, and passes the arguments of rt_start.

#include "../program.h"

    program_header

boot:
    bl      rt_start
    bl      py_main

// The message is not logged, since it could quote a secret. The kernel treats any exception as a crash.
    .global rt_panic
rt_panic:
    brk     #0
