#ifndef CHECK_H
#define CHECK_H

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "smsaf.h"
#include "wav.h"

#define CHECK(condition) ((condition) ? (void)0 : (fprintf(stderr, "line %d: %s\n", __LINE__, #condition), exit(1)))

/* The model's bytes are freed at once, which the library must survive. A `rate` of 0 is the model's own. */
static inline smsaf_stream *open_stream(const char *path, int rate, unsigned flags) {
    size_t size;
    char error[SMSAF_ERROR_SIZE];
    unsigned char *model = read_file(path, &size);
    CHECK(model);
    smsaf_stream *stream =
        rate ? smsaf_create_at(model, size, rate, flags, error) : smsaf_create(model, size, flags, error);
    free(model);
    if (!stream) complain(path, error);
    CHECK(stream);
    return stream;
}

static inline smsaf_stream *open_duplex(const char *path, smsaf_duplex_options options) {
    size_t size;
    unsigned char *model = read_file(path, &size);
    smsaf_stream *stream = smsaf_create_duplex(model, size, &options, NULL);
    free(model);
    CHECK(stream);
    return stream;
}

#endif
