# SPDX-License-Identifier: GPL-2.0-or-later
#
# The library is linked into this, so that it runs under the sanitizers.

LIBRARY_READER := $(O)/selftests/cli/tools/library-reader
TEST_TOOLS += $(LIBRARY_READER)

$(LIBRARY_READER): LDLIBS += $(LIBRARY_LIBS)
$(LIBRARY_READER): $(call sanitized,selftests/cli/tools/library-reader.c \
		$(LIBRARY_SOURCES))
	$(call link,$(SANITIZE))

# This one loads the library as it is installed, and so has no sanitizers.
LIBRARY_LEAVER := $(O)/selftests/cli/tools/library-leaver
TEST_TOOLS += $(LIBRARY_LEAVER)

$(LIBRARY_LEAVER): LDLIBS += -pthread
$(LIBRARY_LEAVER): $(call objects,selftests/cli/tools/library-leaver.c)
	$(call link)
