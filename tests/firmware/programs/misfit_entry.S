#include "../../../src/baremetalisp/firmware/program.h"

    program_header

boot:
    b       misfit_main

    .global rt_panic
rt_panic:
    brk     #0
