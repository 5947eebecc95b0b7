// SPDX-License-Identifier: GPL-2.0-or-later
#include "stack.h"

#include <poll.h>
#include <sys/eventfd.h>
#include <sys/sysmacros.h>

#include "coopcache.skel.h"

static struct coopcache_bpf *bpf;

/* Once for all tests, which inherit it. A volume's counters go with it. */
__attribute__((constructor)) static void load_bpf(void)
{
	bpf = coopcache_bpf__open_and_load();
	MUST(bpf && coopcache_bpf__attach(bpf) == 0);
}

void stack_adopt(struct stack *stack)
{
	stack->id = link_volume(stack->link, VOLUME).id;
	MUST(link_set(stack->link, stack->id, true, NULL, 0) == 0);
}

/* Also clears up after a test that aborted. */
static void remove_devices(void)
{
	map_resume(GATE);
	WAIT_UNTIL(map_remove(VOLUME) != -EBUSY);
	WAIT_UNTIL(map_remove(GATE) != -EBUSY);
}

void stack_build(struct stack *stack)
{
	remove_devices();
	stack->pinned = pinned_pages();

	stack->disk = disk_create(stack->disk_path);
	MUST(!map_create(GATE));
	MUST(!map_load(GATE, "0 %d linear %s 0", DISK_BYTES / SECTOR,
		       stack->disk_path));
	MUST(!map_resume(GATE));
	map_path(GATE, stack->gate_path);
	MUST(!map_volume(VOLUME, stack->gate_path, "rw"));
	stack->fd = map_open(VOLUME);
	stack_start_agent(stack);
	stack_adopt(stack);
}

static void *beat(void *arg)
{
	struct stack *stack = arg;
	struct pollfd stop = { stack->stop_beating, POLLIN, 0 };

	while (poll(&stop, 1, COOPCACHE_HEARTBEAT_MS / 2) <= 0)
		MUST(link_post(stack->link, NULL, 0));
	return NULL;
}

void stack_start_agent(struct stack *stack)
{
	stack->link = link_start();
	stack->beating = true;
	stack->stop_beating = eventfd(0, EFD_CLOEXEC);
	MUST(!pthread_create(&stack->heart, NULL, beat, stack));
}

void stack_stop_heartbeats(struct stack *stack)
{
	if (!stack->beating)
		return;
	MUST(!eventfd_write(stack->stop_beating, 1));
	pthread_join(stack->heart, NULL);
	close(stack->stop_beating);
	stack->beating = false;
}

void stack_stop_agent(struct stack *stack)
{
	stack_stop_heartbeats(stack);
	if (stack->link)
		link_close(stack->link);
	stack->link = NULL;
}

void stack_remove(struct stack *stack)
{
	struct link *observer = link_open();
	struct coopcache_agent agent;

	stack_stop_agent(stack);
	close(stack->fd);
	remove_devices();
	close(stack->disk);

	agent = link_agent(observer);
	MUST(agent.state == COOPCACHE_AGENT_ABSENT);
	MUST(agent.reads_sent == 0 && agent.reads_queued == 0);
	MUST(link_volumes(observer, NULL, 0) == 0);
	link_close(observer);
	WAIT_UNTIL(pinned_pages() == stack->pinned);
}

struct coopcache_read stack_ask(struct stack *stack, struct request *request,
				uint64_t offset, size_t bytes)
{
	struct coopcache_read read;

	request_read(request, stack->fd, offset, bytes);
	link_expect(stack->link, COOPCACHE_CMD_READS, &read);
	MUST(read.volume == stack->id && read.length == bytes);
	MUST(read.chunk == offset / CHUNK && read.offset == offset % CHUNK);
	return read;
}

int stack_answer(struct stack *stack, struct coopcache_answer answer)
{
	return link_answer(stack->link, &answer, 1);
}

uint32_t stack_filled(struct stack *stack, uint32_t slot)
{
	struct coopcache_filled filled;

	link_expect(stack->link, COOPCACHE_CMD_FILLED, &filled);
	MUST(filled.slot == slot);
	return filled.result;
}

bool stack_counters(struct stack *stack, dev_t dev, struct cc_counters *sum)
{
	enum {
		WORDS = sizeof(*sum) / sizeof(uint64_t)
	};
	struct cc_counters_key key = { major(dev), minor(dev) };
	size_t cpus = libbpf_num_possible_cpus();
	uint64_t *words = calloc(cpus * WORDS, sizeof(*words));
	bool found;

	MUST(words);
	found = !bpf_map__lookup_elem(bpf->maps.counters, &key, sizeof(key),
				      words, cpus * sizeof(*sum), 0);
	for (size_t i = WORDS; i < cpus * WORDS; i++)
		words[i % WORDS] += words[i];
	memcpy(sum, words, sizeof(*sum));
	free(words);
	return found;
}

uint64_t stack_bypasses(struct stack *stack, enum coopcache_reason reason)
{
	struct cc_counters sum;

	stack_counters(stack, map_dev(VOLUME), &sum);
	return sum.bypasses[reason];
}
