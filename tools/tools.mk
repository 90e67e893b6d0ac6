# Running, linting and installing.

PREFIX ?= /usr/local
# Not every shell expands the ~ of PREFIX=~/dir.
INSTALL_PREFIX = $(patsubst ~/%,$(HOME)/%,$(PREFIX))
VERSION = $(shell cut -s -d'"' -f2 lib/version.h)

# Outside $(BUILD), so that `make clean` spares the files saved in the guest.
DISK ?= disk.img

.PHONY: run lint format install uninstall deb

# OPTIONS go to the launcher: make run OPTIONS='--memory 16M --policy clock'
run:
	@tools/packages run
	@$(MAKE) $(QUIET_BUILD) all
	@TIDEMARK_BUILD=$(BUILD) tools/tidemark shell --disk "$(DISK)" $(OPTIONS)

lint:
	@tools/packages run lint
	@tools/lint

format:
	@tools/lint --fix

install:
	@tools/packages run
	@$(MAKE) $(QUIET_BUILD) all $(BUILD)/pagesim
	@tools/install $(BUILD) "$(DESTDIR)$(INSTALL_PREFIX)"

uninstall:
	@tools/install --remove "$(DESTDIR)$(INSTALL_PREFIX)"

deb:
	@tools/packages run deb
	@$(MAKE) $(QUIET_BUILD) all $(BUILD)/pagesim
	@tools/make-deb $(BUILD) $(VERSION)

.PHONY: reference
reference:
	python3 tools/reference.py > docs/reference.md
