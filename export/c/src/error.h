/* How every part of the library reports a failure. */
#ifndef SMSAF_ERROR_H
#define SMSAF_ERROR_H

#include <stdio.h>

#include "smsaf.h"

/* Writes a message into SMSAF_ERROR_SIZE chars and evaluates to -1. */
#define SMSAF_FAIL(error, ...) (snprintf((error), SMSAF_ERROR_SIZE, __VA_ARGS__), -1)

#endif
