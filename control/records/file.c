#include "control/records/file.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <fnmatch.h>
#include <stdio.h>
#include <sys/file.h>
#include <sys/param.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

#include "control/store/database.h"

#define PREFIX "calls-"
#define UNFINISHED ".part"

static void write_final_path(const struct record_file *file, char path[PATH_MAX])
{
    *(char *)mempcpy(path, file->path, strlen(file->path) - strlen(UNFINISHED)) = '\0';
}

static int mend(struct record_file *file)
{
    if (file->is_torn && ftruncate(file->fd, (off_t)file->size) < 0)
        return -errno;
    file->is_torn = false;
    return 0;
}

int record_file_sync(struct record_file *file)
{
    return file->fd >= 0 && fdatasync(file->fd) < 0 ? -errno : 0;
}

bool record_file_is_gone(const struct record_file *file)
{
    return file->fd >= 0 && access(file->path, F_OK) < 0 && errno == ENOENT;
}

static void let_go(struct record_file *file)
{
    close(file->fd);
    file->fd = -1;
    file->size = 0;
    file->is_torn = false;
}

/* One that cannot be renamed is left for the next start, so that it does not hold up the rest. */
int record_file_finish(struct record_file *file)
{
    char final[PATH_MAX];

    if (file->fd < 0)
        return 0;
    int error = mend(file);

    if (!error)
        error = record_file_sync(file);
    write_final_path(file, final);
    if (!file->is_torn && (file->size ? rename(file->path, final) : unlink(file->path)) < 0 &&
        errno != ENOENT)
        error = -errno;
    let_go(file);
    return error;
}

/* The lock tells a node that shares the directory that this is not the remains of a crash. */
static int open_locked(struct record_file *file, const char *name, int flags)
{
    if (snprintf(file->path, PATH_MAX, "%s/%s", file->directory, name) >= PATH_MAX)
        return -ENAMETOOLONG;
    file->fd = open(file->path, O_RDWR | O_CLOEXEC | O_NOFOLLOW | flags, 0640);
    if (file->fd < 0)
        return -errno;
    if (flock(file->fd, LOCK_EX | LOCK_NB) == 0 || errno != EWOULDBLOCK)
        return 0;
    let_go(file);
    return -EEXIST;
}

static int create_named(struct record_file *file)
{
    char time[32];
    char name[NAME_MAX];
    char final[PATH_MAX];
    struct tm parts;

    gmtime_r(&(time_t){(time_t)(file->named_ms / 1000)}, &parts);
    strftime(time, sizeof(time), "%Y%m%dT%H%M%S", &parts);
    snprintf(name, sizeof(name), PREFIX "%s.%03uZ.%s" UNFINISHED, time,
             (unsigned)(file->named_ms % 1000), file->extension);
    const int error = open_locked(file, name, O_CREAT | O_EXCL);

    if (error)
        return error;
    write_final_path(file, final);
    if (access(final, F_OK) < 0)
        return 0;
    record_file_finish(file);
    return -EEXIST;
}

/* So that the file is still there after a power cut. Not every file system can do it. */
static void sync_directory(const struct record_file *file)
{
    const int fd = open(file->directory, O_RDONLY | O_DIRECTORY | O_CLOEXEC);

    if (fd < 0)
        return;
    fsync(fd);
    close(fd);
}

/* Names sort in the order of their files, and none is used twice. */
static int create(struct record_file *file, uint64_t now_ms)
{
    int error = database_make_folder(file->directory);

    if (error)
        return error;
    do {
        file->named_ms = MAX(file->named_ms + 1, now_ms);
        error = create_named(file);
    } while (error == -EEXIST);
    if (!error)
        sync_directory(file);
    return error;
}

int record_file_append(struct record_file *file, struct slice lines, uint64_t now_ms)
{
    int error = file->fd < 0 ? create(file, now_ms) : mend(file);

    for (size_t done = 0; !error && done < lines.length;) {
        const ssize_t count =
            pwrite(file->fd, lines.data + done, lines.length - done, (off_t)(file->size + done));

        if (count > 0) {
            done += count;
            continue;
        }
        error = count < 0 ? -errno : -EIO;
        file->is_torn = true;
        mend(file);
    }
    if (!error)
        file->size += lines.length;
    return error;
}

/* Sets `size` to the end of the last whole line. */
static int find_whole_lines(struct record_file *file)
{
    char block[4096];
    off_t end = lseek(file->fd, 0, SEEK_END);

    while (end > 0 && !file->size) {
        const size_t length = MIN((size_t)end, sizeof(block));

        end -= (off_t)length;
        if (pread(file->fd, block, length, end) != (ssize_t)length)
            return -EIO;
        const char *newline = memrchr(block, '\n', length);

        if (newline)
            file->size = end + (newline - block) + 1;
    }
    return end < 0 ? -errno : 0;
}

static int recover(struct record_file *file, const char *name)
{
    int error = open_locked(file, name, 0);

    if (error)
        return error == -EEXIST || error == -ENOENT ? 0 : error;
    error = find_whole_lines(file);
    if (error) {
        let_go(file);
        return error;
    }
    file->is_torn = true;
    return record_file_finish(file);
}

int record_file_init(struct record_file *file, const char *directory, const char *extension)
{
    *file = (struct record_file){.extension = extension, .fd = -1};
    if (snprintf(file->directory, PATH_MAX, "%s", directory) >= PATH_MAX)
        return -ENAMETOOLONG;
    int error = database_make_folder(directory);

    if (error)
        return error;
    DIR *entries = access(directory, W_OK) == 0 ? opendir(directory) : NULL;

    if (!entries)
        return -errno;
    for (const struct dirent *entry; !error && (entry = readdir(entries));)
        if (fnmatch(PREFIX "*Z.*" UNFINISHED, entry->d_name, 0) == 0)
            error = recover(file, entry->d_name);
    closedir(entries);
    return error;
}
