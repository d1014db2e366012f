/* Binds a task's tensors, and turns blocks of any length and rate into hops. */
#ifndef SMSAF_STREAM_H
#define SMSAF_STREAM_H

#include <stdbool.h>

#include "description.h"
#include "rate_adapter.h"
#include "runner.h"
#include "samples.h"

enum { SMSAF_MIC, SMSAF_FAR_END }; /* The first channels of a model that cancels echo. Any other microphones follow. */

typedef struct smsaf_duplex smsaf_duplex;

struct smsaf_stream {
    smsaf_description description;
    smsaf_runner runner;
    smsaf_tensor mic, far_end, delay; /* An echo canceller's. A beamformer may have the last two. */
    smsaf_tensor mics, steering;      /* A beamformer's: [microphones, hop] and [2, microphones, bins]. */
    smsaf_tensor output;
    size_t hop, channels, microphones;
    int rate, latency;
    bool resampled;
    smsaf_rate_adapter adapter;
    smsaf_duplex *duplex;
    size_t filled; /* Samples of the next hop that have arrived. */
    float *result; /* The last hop's output. */
    char error[SMSAF_ERROR_SIZE];
};

int smsaf_check_rate(int rate, const char *name, char *error);

/* `stream` starts zeroed. Close it even if opening fails. A `rate` of 0 is the model's own. */
int smsaf_stream_open(smsaf_stream *stream, const unsigned char *model, size_t size, int rate, unsigned flags);
void smsaf_stream_close(smsaf_stream *stream);
void smsaf_stream_reset(smsaf_stream *stream);

/* Ask how many of `samples` fit into the hop that is being filled, write that many to each input, and advance. That
 * answers them, from `first` on in `out`, with the last hop's output, and runs the hop once it is full. */
size_t smsaf_stream_room(const smsaf_stream *stream, size_t samples);
float *smsaf_stream_input(const smsaf_stream *stream, size_t channel);
int smsaf_stream_advance(smsaf_stream *stream, void *out, smsaf_format format, size_t first, size_t count);

#endif
