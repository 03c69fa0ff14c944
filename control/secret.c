#include "control/secret.h"

#include <errno.h>
#include <inttypes.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "config/text_file.h"
#include "dataplane/runtime/log.h"

#define HEADING "tandem-secret 1 "

enum {
    WORD_DIGITS = 16,
    LONGEST_FILE = 256,
};

static int make_folders(const char *path)
{
    char partial[PATH_MAX];

    if (snprintf(partial, sizeof(partial), "%s/", path) >= (int)sizeof(partial))
        return -ENAMETOOLONG;
    for (char *slash = strchr(partial + 1, '/'); slash; slash = strchr(slash + 1, '/')) {
        *slash = '\0';
        if (access(partial, F_OK) < 0 && mkdir(partial, 0750) < 0 && errno != EEXIST)
            return -errno;
        *slash = '/';
    }
    return 0;
}

/* The file appears whole or not at all, and of two nodes that race, both use the first's. */
static int create_file(const char *path)
{
    char temporary[PATH_MAX + sizeof(".XXXXXX")];
    struct hash_key key;
    int error = hash_key_generate(&key);

    if (error)
        return error;
    snprintf(temporary, sizeof(temporary), "%s.XXXXXX", path);
    int fd = mkstemp(temporary);
    if (fd < 0)
        return -errno;
    if (dprintf(fd, HEADING "%016" PRIx64 "%016" PRIx64 "\n", key.words[0], key.words[1]) < 0 ||
        fsync(fd) < 0 || (link(temporary, path) < 0 && errno != EEXIST))
        error = -errno;
    close(fd);
    unlink(temporary);
    return error;
}

static bool parse(const char *text, struct hash_key *secret)
{
    if (strncmp(text, HEADING, strlen(HEADING)) != 0)
        return false;
    struct slice digits = {text + strlen(HEADING), strcspn(text + strlen(HEADING), "\r\n")};

    return digits.length == 2 * WORD_DIGITS &&
           slice_to_hex(slice_head(digits, WORD_DIGITS), &secret->words[0]) &&
           slice_to_hex(slice_after(digits, WORD_DIGITS), &secret->words[1]);
}

int secret_load(const char *state_dir, struct hash_key *secret)
{
    char path[PATH_MAX];
    char *text = NULL;
    int error = make_folders(state_dir);

    snprintf(path, sizeof(path), "%s/secret", state_dir);
    if (!error && access(path, F_OK) < 0)
        error = create_file(path);
    if (!error)
        error = text_file_read(path, LONGEST_FILE, &text);
    if (!error && !parse(text, secret))
        error = -EILSEQ;
    free(text);

    if (error == -EILSEQ || error == -EFBIG)
        return log_failure(error,
                           "%s is damaged, or from a later version; restore it, or remove "
                           "it to have a new secret made",
                           path);
    if (error)
        return log_failure(error,
                           "%s: %s; set node.state_dir to a folder that this user can write to",
                           path, strerror(-error));
    return 0;
}
