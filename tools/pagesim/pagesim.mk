# The simulator: the kernel's policy files, unchanged, with a host of their own.

HOST_CC ?= cc
POLICY_SOURCES := $(wildcard mm/policy/*.c) mm/policy_list.c mm/policy_history.c
PAGESIM_SOURCES := $(wildcard tools/pagesim/*.c) $(POLICY_SOURCES)
PAGESIM_HEADERS := $(wildcard tools/pagesim/*.h mm/policy*.h lib/*.h) mm/policies.def
PAGESIM_CFLAGS := -std=gnu11 -g -I. -Wall -Wextra $(if $(WERROR),-Werror)

$(BUILD)/pagesim: $(PAGESIM_SOURCES) $(PAGESIM_HEADERS)
	@mkdir -p $(@D)
	$(HOST_CC) $(PAGESIM_CFLAGS) -O2 -o $@ $(PAGESIM_SOURCES) -lm

$(BUILD)/pagesim-checked: $(PAGESIM_SOURCES) $(PAGESIM_HEADERS)
	@mkdir -p $(@D)
	$(HOST_CC) $(PAGESIM_CFLAGS) -O1 -fsanitize=address,undefined -fno-sanitize-recover=all \
		-no-pie -o $@ $(PAGESIM_SOURCES) -lm

test-programs: $(BUILD)/pagesim $(BUILD)/pagesim-checked

$(BUILD)/host/policy_rules: $(POLICY_SOURCES:%.c=$(BUILD)/host/obj/%.o)
$(BUILD)/host/policy_clockpro: $(filter-out %/clockpro.o,$(POLICY_SOURCES:%.c=$(BUILD)/host/obj/%.o))
