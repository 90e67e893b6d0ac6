# The kernel: $(BUILD)/tidemark.elf, and $(BUILD)/debug/tidemark.elf for gdb and UBSan.
#
#   make CC=clang                          another compiler
#   make CROSS_COMPILE=x86_64-linux-gnu-   a cross toolchain
#   make WERROR=1                          warnings are errors

CROSS_COMPILE ?=
KERNEL_CC ?= $(if $(filter default,$(origin CC)),$(CROSS_COMPILE)gcc,$(CC))
KERNEL_LD ?= $(CROSS_COMPILE)ld
KERNEL_NM ?= $(CROSS_COMPILE)nm

KERNEL_SOURCES := $(sort $(wildcard \
	$(foreach dir,boot kernel kernel/* kernel/*/* mm mm/* drivers lib,$(dir)/*.c $(dir)/*.S)))

# Distributions disagree on the defaults of all of these, so each is stated.
KERNEL_FLAGS := -std=gnu11 -I. -m64 -march=x86-64 -ffreestanding -mcmodel=kernel \
	-mno-red-zone -mgeneral-regs-only -fno-pie -fno-pic -fno-common \
	-fno-stack-protector -fno-stack-clash-protection -fcf-protection=none -U_FORTIFY_SOURCE \
	-fno-asynchronous-unwind-tables -fno-unwind-tables -fno-strict-aliasing \
	-fno-delete-null-pointer-checks -fno-omit-frame-pointer -mno-omit-leaf-frame-pointer -g
KERNEL_FLAGS += -Wall -Wextra -Wno-unused-parameter -Wvla $(if $(filter 1,$(WERROR)),-Werror)

# Left alone, gcc turns small copies into `rep movs`, which is slow under emulation.
ifeq ($(findstring clang,$(shell $(KERNEL_CC) --version 2>/dev/null)),)
KERNEL_FLAGS += -mstringop-strategy=libcall -fno-tree-loop-distribute-patterns -falign-jumps=1
else
KERNEL_FLAGS += --target=x86_64-unknown-linux-gnu -Qunused-arguments
endif

KERNEL_RELEASE_FLAGS := -O2 -falign-functions=1 -falign-loops=1
KERNEL_DEBUG_FLAGS := -O0 -g3 -DDEBUG_BUILD=1 -fsanitize=undefined \
	-fno-sanitize=alignment,null,pointer-overflow,object-size,nonnull-attribute \
	-fno-sanitize-recover=all
KERNEL_LDFLAGS := -m elf_x86_64 -nostdlib -static -z max-page-size=4096 -z noexecstack \
	--build-id=none -T linker.ld

# Backtraces need the functions' addresses, which only linking decides. So the kernel is linked
# twice: first with an empty table of names, then with the real one, which moves no code.
define kernel_rules # $(1): directory; $(2): flags
$(1)/obj/%.o: %.c kernel/kernel.mk
	@mkdir -p $$(@D)
	@echo "  CC      $$@"
	@$$(KERNEL_CC) $$(KERNEL_FLAGS) $(2) $$(KERNEL_EXTRA_FLAGS) -MMD -MP -c $$< -o $$@

$(1)/obj/%.o: %.S kernel/kernel.mk
	@mkdir -p $$(@D)
	@echo "  AS      $$@"
	@$$(KERNEL_CC) $$(KERNEL_FLAGS) $$(KERNEL_EXTRA_FLAGS) -MMD -MP -c $$< -o $$@

$(1)/tidemark.elf: $(call kernel_objects,$(1)) linker.ld boot/symbols.awk
	@echo "  LD      $$@"
	@$$(KERNEL_LD) $$(KERNEL_LDFLAGS) $$(filter %.o,$$^) -o $(1)/obj/nameless.elf
	@$$(KERNEL_NM) -n $(1)/obj/nameless.elf > $(1)/obj/symbols.txt
	@awk -f boot/symbols.awk $(1)/obj/symbols.txt > $(1)/obj/symbols.s
	@$$(KERNEL_CC) $$(filter --target=% -m64,$$(KERNEL_FLAGS)) -c $(1)/obj/symbols.s \
		-o $(1)/obj/symbols.o
	@$$(KERNEL_LD) $$(KERNEL_LDFLAGS) $$(filter %.o,$$^) $(1)/obj/symbols.o -o $$@

-include $(patsubst %.o,%.d,$(call kernel_objects,$(1)))
endef

# Nobody steps through memcpy(), and unoptimised it would make the debug kernel crawl.
$(BUILD)/debug/obj/lib/string.o: KERNEL_DEBUG_FLAGS := -O2

# The image is memory that programs cannot have, so code that seldom runs is built for size.
KERNEL_COLD := boot/% kernel/init kernel/group kernel/system kernel/resource kernel/itimer kernel/shm \
	kernel/exception kernel/wait kernel/signal_calls kernel/base/cpu kernel/base/panic kernel/base/tunable \
	kernel/fs/proc% kernel/fs/terminal% kernel/fs/lock kernel/fs/mount kernel/fs/poll \
	kernel/fs/epoll kernel/fs/eventfd kernel/fs/socket kernel/posix_timer \
	kernel/fs/name_calls kernel/fs/stat_calls kernel/fs/ext2/names drivers/ata_probe \
	drivers/keyboard drivers/timer lib/printf mm/init mm/page/kernel_map
$(patsubst %,$(BUILD)/obj/%.o,$(filter $(KERNEL_COLD),$(basename $(KERNEL_SOURCES)))): \
	KERNEL_RELEASE_FLAGS := -Os

kernel_objects = $(patsubst %,$(1)/obj/%.o,$(basename $(KERNEL_SOURCES)))

$(eval $(call kernel_rules,$(BUILD),$$(KERNEL_RELEASE_FLAGS)))
$(eval $(call kernel_rules,$(BUILD)/debug,$$(KERNEL_DEBUG_FLAGS)))

# make iso APPEND='policy=clock'
.PHONY: iso
iso:
	@tools/packages run iso
	@rm -f $(BUILD)/tidemark.iso
	@$(MAKE) $(QUIET_BUILD) $(BUILD)/tidemark.iso
	@echo "To boot it: qemu-system-x86_64 -m 32 -cdrom $(BUILD)/tidemark.iso"

export APPEND
$(BUILD)/tidemark.iso: all boot/grub.cfg tools/make-iso
	TIDEMARK_BUILD=$(BUILD) tools/make-iso --append="$$APPEND" $@
