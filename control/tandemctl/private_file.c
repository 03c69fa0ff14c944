#include "control/tandemctl/private_file.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <signal.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "control/tandemctl/memory.h"

static int release(struct private_file *file, int error)
{
    free(file->path);
    free(file->temporary);
    return error;
}

int private_file_open(struct private_file *file, const char *path)
{
    struct stat status;

    *file = (struct private_file){0};
    if (stat(path, &status) == 0 && !S_ISREG(status.st_mode)) {
        file->out = fopen(path, "we");
        return file->out ? 0 : -errno;
    }

    /* A limit on the size of files is then an error, and leaves no temporary file. */
    signal(SIGXFSZ, SIG_IGN);
    /* It is a link's target that is replaced. */
    file->path = realpath(path, NULL);
    if (!file->path)
        file->path = allocated(strdup(path));
    file->temporary = allocated(malloc(strlen(file->path) + sizeof(".XXXXXX")));
    sprintf(file->temporary, "%s.XXXXXX", file->path);

    const int fd = mkostemp(file->temporary, O_CLOEXEC);
    if (fd < 0)
        return release(file, -errno);
    file->out = allocated(fdopen(fd, "w"));
    return 0;
}

void private_file_abandon(struct private_file *file)
{
    fclose(file->out);
    if (file->temporary)
        unlink(file->temporary);
    release(file, 0);
}

/* Without this a crash may bring the old file back, which is whole too: so a failure is none. */
static void sync_folder(char *path)
{
    const int fd = open(dirname(path), O_RDONLY | O_DIRECTORY | O_CLOEXEC);

    if (fd >= 0) {
        fsync(fd);
        close(fd);
    }
}

int private_file_commit(struct private_file *file)
{
    int error = 0;

    if (fflush(file->out) != 0 || ferror(file->out) ||
        (file->temporary && fsync(fileno(file->out)) != 0))
        error = errno ? -errno : -EIO;
    if (fclose(file->out) != 0 && !error)
        error = -errno;
    if (!file->temporary)
        return error;
    if (!error && rename(file->temporary, file->path) != 0)
        error = -errno;
    if (error)
        unlink(file->temporary);
    else
        sync_folder(file->path);
    return release(file, error);
}
