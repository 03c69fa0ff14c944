/* Text of any bytes, written so that it stays one field of one line, and stays text. */
#pragma once

#include "container/records/record.h"

/* Both add the quotes, and take at most RECORD_LONGEST_TEXT bytes. */
void record_text_write_json(struct writer *writer, struct slice text);
void record_text_write_csv(struct writer *writer, struct slice text);
