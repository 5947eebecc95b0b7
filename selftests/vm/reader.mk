# SPDX-License-Identifier: GPL-2.0-or-later

TEST_TOOLS += $(O)/selftests/vm/tools/reader

$(O)/selftests/vm/tools/reader: $(call objects,selftests/vm/tools/reader.c)
	$(call link)
