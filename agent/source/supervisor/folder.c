// SPDX-License-Identifier: GPL-2.0-or-later
/* A record's folder, as its supervisor and its fetcher use it. */
#include <dirent.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <syslog.h>
#include <unistd.h>

#include "source/supervisor/supervisor.h"
#include "util/files.h"

/* It is locked before it has its name, or the agent would start another. */
int cc_supervisor_claim(struct cc_supervisor *supervisor,
			struct cc_error *error)
{
	struct cc_record_key draft;

	snprintf(draft.text, sizeof(draft.text), ".%.46s",
		 supervisor->record.key.text);
	cc_make_parent(CC_RECORDS, 0700);
	mkdir(CC_RECORDS, 0700);
	if (mkdir(cc_record_path(&draft, "").text, 0700) ||
	    (supervisor->lock = cc_record_lock(&draft)) < 0 ||
	    rename(cc_record_path(&draft, "").text,
		   cc_record_path(&supervisor->record.key, "").text))
		return cc_fail(error, "cannot write in " CC_RECORDS ": %m");
	return cc_record_save(&supervisor->record, error);
}

void cc_supervisor_clear_up(struct cc_supervisor *supervisor)
{
	const struct cc_record_path path =
		cc_record_path(&supervisor->record.key, "");
	const struct dirent *entry;
	DIR *folder;

	if (supervisor->lock < 0)
		return;
	cc_fetcher_kill(&supervisor->record.key);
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

void cc_supervisor_report(const struct cc_record_key *key, const char *problem)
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
