# `make` builds the library, and `make test` builds and runs the sample.
# To cross-compile: make test CC=aarch64-linux-gnu-gcc LDFLAGS=-static RUN=qemu-aarch64
CFLAGS ?= -O2 -Wall -Wextra
BUILD ?= build

# Without fused multiply-adds, every machine rounds alike. The last two flags allow vector instructions.
COMPILE = $(CC) -std=c99 -ffp-contract=off -fno-math-errno -fno-trapping-math $(CFLAGS)

.PHONY: all test clean always

all: $(BUILD)/libold.a

test: $(BUILD)/old_sample
	$(RUN) $<

clean:
	rm -f $(BUILD)/libold.a $(BUILD)/old.o $(BUILD)/old_sample $(BUILD)/old.flags

$(BUILD)/libold.a: $(BUILD)/old.o
	$(AR) rcs $@ $<

$(BUILD)/old.o: old.c old.h old_plan.h $(wildcard runtime/*.[ch] runtime/*/*.[ch]) $(BUILD)/old.flags
	$(COMPILE) -c $< -o $@

$(BUILD)/old_sample: main.c $(BUILD)/old.o
	$(COMPILE) $^ $(LDFLAGS) -lm -o $@

# This file changes with the compiler or its flags, so that objects for another target are not reused.
$(BUILD)/old.flags: always
	@mkdir -p $(BUILD)
	@echo '$(COMPILE) $(LDFLAGS)' | cmp -s - $@ || echo '$(COMPILE) $(LDFLAGS)' > $@
