# SPDX-License-Identifier: GPL-2.0-or-later

TEST_TOOLS += $(O)/selftests/cli/large-pages.so

$(O)/obj/selftests/cli/large-pages.o: PART_FLAGS += -fPIC
$(O)/selftests/cli/large-pages.so: $(call objects,selftests/cli/large-pages.c)
	$(call link,-shared)
