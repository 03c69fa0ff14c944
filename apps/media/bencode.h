/* The encoding of rtpengine's ng protocol. */
#pragma once

#include "container/app.h"

void bencode_put_string(struct writer *writer, struct slice text);

/* A dictionary's key, and a string as its value. */
void bencode_put_entry(struct writer *writer, const char *key, struct slice value);

/* The string under a key of the dictionary. SLICE_NONE if there is none, or it is malformed. */
struct slice bencode_find_string(struct slice dictionary, const char *key);
