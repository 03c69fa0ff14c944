/* Finding and replacing the parts of a body that have one type (RFC 5621, RFC 2046 §5.1). */
#pragma once

#include "dataplane/runtime/writer.h"
#include "sipstack/message/message.h"

/*
 * The content of part number `index`, from 0, among those of this type at any of four depths; or
 * SLICE_NONE. A body that is not multipart is its own only part.
 */
struct slice sip_body_part(const struct sip_message *message, struct slice type, size_t index);

/*
 * Gives that part new content, and corrects each Content-Length that covers it. `scratch` is room
 * for the new body, in which the content must not lie. Returns -ENOENT if there is no such part.
 */
int sip_body_replace_part(struct sip_message *message, struct slice type, size_t index,
                          struct slice content, struct writer scratch);
