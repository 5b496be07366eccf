/* Every program of an image: code and constants run where they lie, and data is copied to DATA_BASE.
   The image builder defines CODE_BASE, DATA_BASE and DATA_LIMIT from secure/platforms/firmware/layout.py, and VENEER_BYTES. */
ENTRY(_start)

SECTIONS {
    .text CODE_BASE : { KEEP(*(.text.header)) *(.text .text.*) . += VENEER_BYTES; }
    .rodata ALIGN(4096) : { code_end = .; *(.rodata .rodata.* .data.rel.ro .data.rel.ro.* .got) . = ALIGN(16); }
    data_image = ALIGN(16);
    .data DATA_BASE : AT(data_image) { *(.data .data.*) . = ALIGN(16); data_end = .; }
    .bss (NOLOAD) : { *(.bss .bss.* COMMON) . = ALIGN(16); bss_end = .; }
    /DISCARD/ : { *(.eh_frame .eh_frame_hdr .comment .note .note.*) }
}

code_bytes = ABSOLUTE(code_end) - CODE_BASE;
data_offset = ABSOLUTE(data_image) - CODE_BASE;
data_bytes = ABSOLUTE(data_end) - DATA_BASE;
memory_bytes = ABSOLUTE(bss_end) - DATA_BASE;
ASSERT(memory_bytes <= DATA_LIMIT, "the program's data does not fit in the room that the layout gives it")
