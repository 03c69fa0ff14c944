#include "tests/scenario/rig.h"
