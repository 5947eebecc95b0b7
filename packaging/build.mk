# SPDX-License-Identifier: GPL-2.0-or-later
#
# make install|uninstall [DESTDIR=] [PREFIX=] [KDIR=]
# make deb
# make test-packages
# make test-diskless

PROGRAMS := coopcached coopctl coopsim
MAN_PAGES := $(patsubst packaging/man/%.md,$(O)/man/%,$(wildcard packaging/man/*.md))

# Where the folders systemd/ and udev/ are.
SYSTEM_LIBDIR ?= $(PREFIX)/lib
# Where dracut and initramfs-tools look, which is not in /usr/local.
INITRAMFS_PREFIX ?= $(if $(filter /usr/local,$(PREFIX)),/usr,$(PREFIX))

INSTALL_SCRIPT = O='$(O)' DESTDIR='$(DESTDIR)' PREFIX='$(PREFIX)' \
	SYSTEM_LIBDIR='$(SYSTEM_LIBDIR)' INITRAMFS_PREFIX='$(INITRAMFS_PREFIX)' \
	PROGRAMS='$(PROGRAMS)' packaging/install.sh

# A donor has no use for headers, but a KDIR that was asked for must be good.
WANT_MODULE = $(KERNEL_RELEASE)$(filter-out file,$(origin KDIR))

.PHONY: man install install-programs uninstall deb test-packages test-diskless

$(O)/man/%: packaging/man/%.md packaging/man.sh $(wildcard docs/*.md) \
		$(PROGRAMS:%=$(O)/bin/%)
	$(call say,MAN,$@)
	@mkdir -p $(@D)
	$(Q)O='$(O)' packaging/man.sh $< $(VERSION) >$@

man: $(MAN_PAGES)

install: $(if $(WANT_MODULE),install-module) install-programs
	$(if $(WANT_MODULE),,@echo 'The module was not installed: $(NO_HEADERS).')

install-programs: $(PROGRAMS:%=$(O)/bin/%) $(SUPERVISOR) $(FETCHER) man
	$(Q)$(INSTALL_SCRIPT) install

uninstall:
	$(Q)$(INSTALL_SCRIPT) uninstall

deb:
	$(Q)scripts/deps.sh scripts/packages.txt packaging/packages.txt
	$(Q)O='$(O)' packaging/deb.sh $(VERSION)

test-packages: deb test-deps
	$(Q)scripts/deps.sh selftests/packages/packages.txt
	$(Q)O='$(O)' selftests/packages/install.sh
	$(Q)O='$(O)' selftests/packages/unit.sh
	$(Q)O='$(O)' selftests/packages/cluster.sh
	$(Q)O='$(O)' selftests/packages/origins.sh
	$(Q)O='$(O)' selftests/packages/rbd.sh
	$(Q)O='$(O)' selftests/packages/source.sh

test-diskless: deb test-deps
	$(Q)scripts/deps.sh selftests/packages/packages.txt
	$(Q)O='$(O)' selftests/diskless/run.sh
