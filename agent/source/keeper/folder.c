// SPDX-License-Identifier: GPL-2.0-or-later
/* A record's folder, as its keeper and its fetcher use it. */
#include <dirent.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <syslog.h>
#include <unistd.h>

#include "source/keeper/keeper.h"
#include "util/files.h"

/* It is locked before it has its name, or the agent would start a keeper. */
int cc_keeper_claim(struct cc_keeper *keeper, struct cc_error *error)
{
	struct cc_record_key draft;

	snprintf(draft.text, sizeof(draft.text), ".%.46s",
		 keeper->record.key.text);
	cc_make_parent(CC_RECORDS, 0700);
	mkdir(CC_RECORDS, 0700);
	if (mkdir(cc_record_path(&draft, "").text, 0700) ||
	    (keeper->lock = cc_record_lock(&draft)) < 0 ||
	    rename(cc_record_path(&draft, "").text,
		   cc_record_path(&keeper->record.key, "").text))
		return cc_fail(error, "cannot write in " CC_RECORDS ": %m");
	return cc_record_save(&keeper->record, error);
}

void cc_keeper_clear_up(struct cc_keeper *keeper)
{
	const struct cc_record_path path = cc_record_path(&keeper->record.key,
							  "");
	const struct dirent *entry;
	DIR *folder;

	if (keeper->lock < 0)
		return;
	cc_fetcher_kill(&keeper->record.key);
	/* Once the folder is gone, the file's file system may be unmounted. */
	while (wait(NULL) > 0)
		continue;
	folder = opendir(path.text);
	if (!folder)
		return;
	while ((entry = readdir(folder)))
		unlinkat(dirfd(folder), entry->d_name, 0);
	closedir(folder);
	rmdir(path.text);
}

void cc_keeper_report(const struct cc_record_key *key, const char *problem)
{
	struct cc_error old;

	cc_record_problem(key, &old);
	if (!strcmp(old.text, problem ?: ""))
		return;
	if (!problem) {
		unlink(cc_record_path(key, CC_FILE_PROBLEM).text);
		return;
	}
	cc_record_write(key, CC_FILE_PROBLEM, problem, strlen(problem));
	syslog(LOG_DAEMON | LOG_ERR, "%s", problem);
}

pid_t cc_fetcher_pid(const struct cc_record_key *key)
{
	int fd = open(cc_record_path(key, CC_FILE_FETCHER).text,
		      O_RDONLY | O_CLOEXEC);
	struct flock lock = { .l_type = F_RDLCK };

	if (fd < 0)
		return 0;
	fcntl(fd, F_GETLK, &lock);
	close(fd);
	return lock.l_type == F_WRLCK ? lock.l_pid : 0;
}

void cc_fetcher_kill(const struct cc_record_key *key)
{
	pid_t pid = cc_fetcher_pid(key);

	if (pid > 0)
		kill(pid, SIGKILL);
}
