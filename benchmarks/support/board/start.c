/* Starts a program on a bare Cortex-M7. Its exit code and two streams reach the emulator's host by semihosting. */
#include <stddef.h>
#include <stdint.h>

enum { OPEN = 0x01, WRITE = 0x05, READ = 0x06, EXIT = 0x20, FINISHED = 0x20026, FOR_READING = 1, FOR_WRITING = 5 };

int main(void);

static uintptr_t ask_host(int operation, uintptr_t first, uintptr_t second, uintptr_t third) {
    const uintptr_t arguments[] = {first, second, third};
    register uintptr_t answer __asm__("r0") = (uintptr_t)operation;
    register const uintptr_t *block __asm__("r1") = arguments;
    __asm__ volatile("bkpt 0xab" : "+r"(answer) : "r"(block) : "memory");
    return answer;
}

static uintptr_t input, output;

/* The host answers with the number of bytes that are left. */
static int transfer(int operation, uintptr_t stream, uintptr_t end, size_t bytes) {
    for (size_t left; bytes; bytes = left)
        if ((left = ask_host(operation, stream, end - bytes, bytes)) >= bytes) return 0;
    return 1;
}

int board_read(void *target, size_t bytes) { return transfer(READ, input, (uintptr_t)target + bytes, bytes); }
int board_write(const void *source, size_t bytes) { return transfer(WRITE, output, (uintptr_t)source + bytes, bytes); }

void reset(void) {
    static const char in[] = "/dev/stdin", out[] = "/dev/stdout";
    *(volatile uint32_t *)0xe000ed88 |= 0xfu << 20; /* switches the floating-point unit on */
    __asm__ volatile("dsb; isb");
    input = ask_host(OPEN, (uintptr_t)in, FOR_READING, sizeof in - 1);
    output = ask_host(OPEN, (uintptr_t)out, FOR_WRITING, sizeof out - 1);
    ask_host(EXIT, FINISHED, (uintptr_t)main(), 0);
}

static void fault(void) { ask_host(EXIT, FINISHED, 99, 0); }

__attribute__((section(".vectors"), used)) static void (*const vectors[])(void) = {reset, fault, fault};
