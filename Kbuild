# SPDX-License-Identifier: GPL-2.0-or-later

obj-m := coopcache.o
coopcache-y := $(addprefix kmod/, agent.o answer.o device.o fill.o index.o \
	lane.o main.o netlink.o part.o pool.o read.o target.o versions.o \
	volume.o waiting.o)

ccflags-y := -I$(src)/include -I$(src)/kmod
# A newer kernel's or compiler's warning must not cost a node its module.
ccflags-$(CONFIG_WERROR) += $(if $(filter -Werror,$(KCFLAGS)),,-Wno-error)
ccflags-y += $(if $(shell grep -sw WQ_PERCPU $(srctree)/include/linux/workqueue.h),-DCC_HAVE_WQ_PERCPU)
