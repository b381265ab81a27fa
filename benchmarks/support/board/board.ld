/* Arm's MPS2 board with a Cortex-M7, as qemu-system-arm emulates it. There is no heap. */
MEMORY {
    code (rx) : ORIGIN = 0x00000000, LENGTH = 4M
    data (rw) : ORIGIN = 0x20000000, LENGTH = 4M
}
ENTRY(reset)
SECTIONS {
    .text : { LONG(ORIGIN(data) + LENGTH(data)) KEEP(*(.vectors)) *(.text*) *(.rodata*) } > code
    .ARM.exidx : { *(.ARM.exidx*) } > code
    .data : { *(.data*) } > data /* the emulator loads it in place, and its memory starts as zeros */
    .bss : { *(.bss*) *(COMMON) } > data
}
