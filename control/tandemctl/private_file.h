/* A file of mode 0600 that takes the place of any other only once it is whole and on disk. */
#pragma once

#include <stdio.h>

struct private_file {
    FILE *out;
    char *path;
    char *temporary; /* NULL for a device or a pipe, which is written in place */
};

int private_file_open(struct private_file *file, const char *path);

/* Closes it, and leaves the old file as it was. */
void private_file_abandon(struct private_file *file);

/* Closes it. After a failure, one of an earlier write included, the old file is as it was. */
int private_file_commit(struct private_file *file);
