# SPDX-License-Identifier: GPL-2.0-or-later
#
# libcoopcache and the nbdkit plugin. make install takes LIBDIR= and
# NBDKIT_PLUGINDIR= for them.

# Rises when a program that is linked with the last one would break.
SOVERSION := 1
SONAME := libcoopcache.so.$(SOVERSION)
LIBRARY := $(O)/lib/$(SONAME)
PLUGIN := $(O)/lib/nbdkit/plugins/nbdkit-coopcache-plugin.so

LIBRARY_SOURCES := $(wildcard lib/*.c) agent/config/syntax.c \
	agent/control/connect.c $(SOURCE_SOURCES) $(UTIL_SOURCES)
LIBRARY_LIBS := $(SOURCE_LIBS)

SHARED_FLAGS := -shared -Wl,--gc-sections -Wl,--as-needed
# dlclose() must not unmap the code of the threads of an open volume.
LIBRARY_FLAGS := $(SHARED_FLAGS) -Wl,-soname,$(SONAME) -Wl,--no-undefined \
	-Wl,-z,nodelete -Wl,--version-script=lib/libcoopcache.map
# It finds the library beside it, in the build folder and under any PREFIX.
PLUGIN_FLAGS := $(SHARED_FLAGS) -Wl,-rpath,'$$ORIGIN/../..'

pic = $(patsubst %.c,$(O)/obj/pic/%.o,$(1))

$(O)/obj/pic/%.o: %.c
	$(call compile,-fPIC -ffunction-sections -fdata-sections)

# inih's options are global, so the library must not share the program's.
$(LIBRARY): private LDLIBS += $(LIBRARY_LIBS:-linih=-l:libinih.a)
$(LIBRARY): $(call pic,$(LIBRARY_SOURCES)) lib/libcoopcache.map
	$(call link,$(LIBRARY_FLAGS))
	$(Q)ln -sf $(SONAME) $(@D)/libcoopcache.so

$(PLUGIN): private LDLIBS += $(LIBRARY)
$(PLUGIN): $(call pic,lib/nbdkit/plugin.c) $(LIBRARY)
	$(call link,$(PLUGIN_FLAGS))

LIBDIR ?= $(PREFIX)/lib
# nbdkit finds a plugin by its name in one folder only.
NBDKIT_PLUGINDIR ?= $(or $(and $(filter /usr /usr/local,$(PREFIX)),$(shell \
	nbdkit --dump-config | sed -n 's/^plugindir=//p')),$(LIBDIR)/nbdkit/plugins)

INSTALL_LIBRARY = O='$(O)' DESTDIR='$(DESTDIR)' PREFIX='$(PREFIX)' \
	LIBDIR='$(LIBDIR)' NBDKIT_PLUGINDIR='$(NBDKIT_PLUGINDIR)' \
	SONAME=$(SONAME) VERSION=$(VERSION) lib/install.sh

.PHONY: library library-man install-library uninstall-library

library: $(LIBRARY) $(PLUGIN)
programs: library

$(O)/lib-man/%: lib/man/%.md packaging/man.sh
	$(call say,MAN,$@)
	@mkdir -p $(@D)
	$(Q)O='$(O)' packaging/man.sh $< $(VERSION) >$@

library-man: $(patsubst lib/man/%.md,$(O)/lib-man/%,$(wildcard lib/man/*.md))

install-library: library library-man
	$(Q)$(INSTALL_LIBRARY) install

uninstall-library:
	$(Q)$(INSTALL_LIBRARY) uninstall

install: install-library
uninstall: uninstall-library
