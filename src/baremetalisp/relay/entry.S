#include "../secure/platforms/firmware/program.h"

    program_header

boot:
    set_stack STACK_TOP
    initialise_data
    bl      py_relay_main

    .global rt_panic
rt_panic:
    b       rt_panic
