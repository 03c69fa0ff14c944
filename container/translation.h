/*
 * Translating the name of a dialog across B2BUAs: from the leg that one party knows to the leg
 * that the party at the far end knows.
 */
#pragma once

#include "container/targeting.h"

/* Writes the name that the far end knows, and gives its leg; or NULL if the dialog is not here. */
struct leg *translation_write(const struct container *container, struct slice name,
                              struct writer *translated);

/*
 * A REFER may name a dialog of another worker's, which is then asked before the application sees
 * the request. Returns false while the request waits for that; it is scheduled again after.
 */
bool translation_prepare(struct sip_request *request);
