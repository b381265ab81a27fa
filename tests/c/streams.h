/* Raw doubles on standard input and output, with an operating system or on a bare board. */
#ifndef STREAMS_H
#define STREAMS_H

#include <stddef.h>

#ifdef ON_BOARD
int board_read(void *target, size_t bytes);
int board_write(const void *source, size_t bytes);
static inline int take(void *target, size_t count) { return board_read(target, count * sizeof(double)); }
static inline void give(const void *source, size_t count) { board_write(source, count * sizeof(double)); }
#else
#include <stdio.h>
#ifdef _WIN32
#include <fcntl.h>
#include <io.h>
__attribute__((constructor)) static void keep_bytes(void) { _setmode(0, _O_BINARY), _setmode(1, _O_BINARY); }
#endif
static inline int take(void *target, size_t count) { return fread(target, sizeof(double), count, stdin) == count; }
static inline void give(const void *source, size_t count) { fwrite(source, sizeof(double), count, stdout); }
#endif

#endif
