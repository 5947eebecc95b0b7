# SPDX-License-Identifier: GPL-2.0-or-later
#
# An object that includes a skeleton must depend on it.

CLANG ?= clang
BPFTOOL ?= $(or $(shell command -v bpftool),/usr/sbin/bpftool)
BPF_SKELETON := $(O)/include/coopcache.skel.h
RECORD_SKELETON := $(O)/include/record.skel.h

# The BPF target has no <asm/types.h> of its own, so it borrows the host's.
BPF_FLAGS = -target bpf -O2 -g -Wall $(FATAL_WARNINGS) -Iinclude \
	-ffile-prefix-map=$(CURDIR)=. \
	-idirafter /usr/include/$(shell $(CC) -print-multiarch)

$(O)/bpf/%.bpf.o: bpf/%.bpf.c $(wildcard include/coopcache/*.h) \
		include/uapi/linux/coopcache.h
	$(call say,BPF,$@)
	@mkdir -p $(@D)
	$(Q)$(CLANG) $(BPF_FLAGS) -c -o $@ $<

# The analyzer does not know that libbpf frees a skeleton.
$(O)/include/%.skel.h: $(O)/bpf/%.bpf.o
	$(call say,SKEL,$@)
	@mkdir -p $(@D)
	$(Q)echo '/* NOLINTBEGIN(clang-analyzer-unix.Malloc) */' >$@
	$(Q)$(BPFTOOL) gen skeleton $< name $*_bpf >>$@
	$(Q)echo '/* NOLINTEND(clang-analyzer-unix.Malloc) */' >>$@
