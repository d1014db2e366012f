/* Reads the description that `smsaf export` stores in a .tflite. TFLite's C API has no call for metadata. */
#ifndef SMSAF_DESCRIPTION_H
#define SMSAF_DESCRIPTION_H

#include <stddef.h>

typedef enum { SMSAF_ECHO_CANCELLER, SMSAF_BEAMFORMER } smsaf_task;

typedef struct {
    smsaf_task task;
    int sample_rate;
    int hop;
    int latency;          /* Samples by which `out` trails the input hop. */
    int filtered_latency; /* The same for an echo model's `filtered`. */
} smsaf_description;

/* Safe on any bytes. Returns 0, or -1 with the reason in `error`. */
int smsaf_describe(const unsigned char *model, size_t size, smsaf_description *description, char *error);

#endif
