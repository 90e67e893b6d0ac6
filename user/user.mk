# User programs: user/NAME.c becomes $(BUILD)/user/NAME, static against musl, so that one binary
# runs on Tidemark, on the host and on Linux in QEMU. Code they share is in user/lib/.

USER_CC ?= $(if $(CROSS_COMPILE),x86_64-linux-musl-gcc,musl-gcc)
USER_AR ?= $(CROSS_COMPILE)ar
# Some distributions' compilers default to a newer -march than QEMU's plain CPU has.
USER_CFLAGS := -std=c11 -D_GNU_SOURCE -O2 -march=x86-64 -g -I. -Wall -Wextra -Wshadow \
	-fno-pie -fno-stack-protector -fcf-protection=none -U_FORTIFY_SOURCE \
	$(if $(filter 1,$(WERROR)),-Werror)
USER_LDFLAGS := -static -no-pie

USER_PROGRAMS := $(patsubst %.c,$(BUILD)/%,$(wildcard user/*.c))
USER_LIB_OBJECTS := $(patsubst %.c,$(BUILD)/%.o,$(wildcard user/lib/*.c))
USER_LIB := $(BUILD)/user/lib/libuser.a

.PHONY: user
all: user
user: $(USER_PROGRAMS)

$(USER_LIB_OBJECTS): $(BUILD)/%.o: %.c user/user.mk
	@mkdir -p $(@D)
	$(USER_CC) $(USER_CFLAGS) -MMD -MP -c $< -o $@

$(USER_LIB): $(USER_LIB_OBJECTS)
	@mkdir -p $(@D)
	@rm -f $@
	$(USER_AR) rcs $@ $^

$(USER_PROGRAMS): $(BUILD)/%: %.c $(USER_LIB) user/user.mk
	$(USER_CC) $(USER_CFLAGS) -MMD -MP -MF $@.d $(USER_LDFLAGS) $< $(USER_LIB) -o $@

-include $(USER_LIB_OBJECTS:.o=.d) $(USER_PROGRAMS:=.d)
