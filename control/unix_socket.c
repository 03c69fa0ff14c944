#include "control/unix_socket.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

enum {
    BACKLOG = 64,
    OWNER_AND_GROUP_ONLY = 0117,
};

static int bind_privately(int fd, const struct sockaddr_un *address)
{
    mode_t before = umask(OWNER_AND_GROUP_ONLY);
    int result = bind(fd, (const struct sockaddr *)address, sizeof(*address));

    umask(before);
    return result < 0 ? result : listen(fd, BACKLOG);
}

static int connect_to(int fd, const struct sockaddr_un *address)
{
    return connect(fd, (const struct sockaddr *)address, sizeof(*address));
}

/* A long path is reached through a descriptor of its folder. */
static int open_socket(const char *path, int (*attach)(int, const struct sockaddr_un *))
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    const char *slash = strrchr(path, '/');
    int folder = -1;
    size_t length = snprintf(address.sun_path, sizeof(address.sun_path), "%s", path);

    if (length >= sizeof(address.sun_path) && slash) {
        char name[PATH_MAX];

        snprintf(name, sizeof(name), "%.*s/", (int)(slash - path), path);
        folder = open(name, O_PATH | O_DIRECTORY | O_CLOEXEC);
        if (folder < 0)
            return -errno;
        length = snprintf(address.sun_path, sizeof(address.sun_path), "/proc/self/fd/%d%s", folder,
                          slash);
    }

    int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
    int error = length >= sizeof(address.sun_path) ? -ENAMETOOLONG : 0;
    if (!error && (fd < 0 || attach(fd, &address) < 0))
        error = -errno;
    if (folder >= 0)
        close(folder);
    if (error && fd >= 0)
        close(fd);
    return error ? error : fd;
}

int unix_socket_connect(const char *path)
{
    return open_socket(path, connect_to);
}

int unix_socket_listen(const char *path)
{
    struct stat status;

    if (lstat(path, &status) == 0) {
        if (!S_ISSOCK(status.st_mode))
            return -ENOTSOCK;
        int fd = unix_socket_connect(path);
        if (fd >= 0)
            close(fd);
        if (fd != -ECONNREFUSED)
            return fd >= 0 ? -EADDRINUSE : fd;
        unlink(path);
    }
    return open_socket(path, bind_privately);
}
