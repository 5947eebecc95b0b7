# SPDX-License-Identifier: GPL-2.0-or-later
#
# make module [KDIR=HEADERS] [KBUILD_FLAGS='C=2 W=1']
#
# Kbuild writes beside its sources, so it is given a tree of links to them, one
# for each kernel.

KDIR ?= /lib/modules/$(shell uname -r)/build
KBUILD_FLAGS ?=

# Debian's kernel.release lacks the suffix that uname reports.
KERNEL_RELEASE = $(shell sed -n 's/.*UTS_RELEASE "\(.*\)"/\1/p' \
	$(KDIR)/include/generated/utsrelease.h 2>/dev/null)
MODULE_DIR = $(abspath $(O))/kmod/$(KERNEL_RELEASE)
MODULE_SOURCES := $(filter-out %.mod.c,$(wildcard kmod/*.[ch]))
NO_HEADERS = no kernel headers in $(KDIR): install them, or set KDIR

.PHONY: module module-if-possible install-module

all: module-if-possible

module-if-possible: $(if $(KERNEL_RELEASE),module)
	$(if $(KERNEL_RELEASE),,@echo 'The module was not built: $(NO_HEADERS).')

# This makefile's variables, O above all, mean something else to Kbuild.
# Nothing uses the module's BTF, which would take pahole to make.
module: MAKEOVERRIDES :=
module:
	$(if $(KERNEL_RELEASE),,$(error $(NO_HEADERS)))
	$(call say,KBUILD,$(O)/kmod/$(KERNEL_RELEASE)/coopcache.ko)
	@mkdir -p $(MODULE_DIR)/kmod
	@ln -sfn -t $(MODULE_DIR) $(abspath Kbuild include)
	@ln -sf -t $(MODULE_DIR)/kmod $(abspath $(MODULE_SOURCES))
	$(Q)env -u O -u CFLAGS -u CPPFLAGS -u LDFLAGS \
		$(MAKE) $(if $(V),V=1,-s) -C $(KDIR) M=$(MODULE_DIR) \
		CONFIG_DEBUG_INFO_BTF_MODULES= $(FATAL_WARNINGS:%=KCFLAGS=%) \
		$(KBUILD_FLAGS) modules

install-module: module
	install -D -m 644 $(MODULE_DIR)/coopcache.ko \
		'$(DESTDIR)/lib/modules/$(KERNEL_RELEASE)/updates/coopcache.ko'
	$(if $(DESTDIR),,depmod $(KERNEL_RELEASE))
