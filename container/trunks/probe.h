/* The application that sends OPTIONS to trunks' peers. The node starts it, and no router knows it.
 */
#pragma once

#include "container/trunks/trunks.h"

struct application trunk_prober(struct trunks *trunks);
