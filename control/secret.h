/*
 * The node's secret, which signs its Record-Routes. It is kept in the state folder so that they
 * are still honoured after a restart.
 *
 * The file, `secret`, is one line: "tandem-secret", the format version 1, and 32 hexadecimal
 * digits.
 */
#pragma once

#include "dataplane/runtime/hash.h"

/* Creates the folder and the secret if they are missing. Logs the cause of a failure. */
int secret_load(const char *state_dir, struct hash_key *secret);
