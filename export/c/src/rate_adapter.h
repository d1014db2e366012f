/* Runs a graph at another sample rate, hop by hop, with the samples and latency of Python's `RateAdapter`. */
#ifndef SMSAF_RATE_ADAPTER_H
#define SMSAF_RATE_ADAPTER_H

#include <stdbool.h>
#include <stddef.h>

#include "interpolator.h"
#include "upper_band.h"

/* What rules the first channel's band above the model's. Each value is the number of channels that it looks at. */
typedef enum { SMSAF_NO_UPPER_BAND, SMSAF_BEAMFORMER_BAND, SMSAF_CANCELLER_BAND } smsaf_band_rule;

typedef struct {
    int rate, model_rate;
    size_t channels;
    size_t hop, model_latency; /* At the model's rate. */
    smsaf_band_rule upper_band;
    bool beamforms; /* Then that band never gets more than a beamformer would give it. */
} smsaf_rates;

typedef struct {
    smsaf_rates rates;
    smsaf_interpolator to_model, from_model;
    size_t latency; /* At the stream's rate, the hop of buffering included; also the history that is kept there. */
    size_t reach;   /* Of each filter to either side, at the model's rate. */
    size_t size;    /* Samples in the hop that is being filled. A hop need not be a whole number of them. */
    size_t late;    /* Ticks by which that hop starts after the model's. */
    size_t largest_size, stream_width, lower_width;
    float *stream; /* [channels, stream_width] */
    float *lower;  /* [3, lower_width]: the model's output, and the two inputs lined up with it. */
    float *upper;  /* [2, largest_size] */
    smsaf_upper_band band;
    double gain;
} smsaf_rate_adapter;

/* `adapter` starts zeroed. Close it even if opening fails. Returns 0, or -1 if out of memory. */
int smsaf_adapter_open(smsaf_rate_adapter *adapter, smsaf_rates rates);
void smsaf_adapter_close(smsaf_rate_adapter *adapter);
void smsaf_adapter_reset(smsaf_rate_adapter *adapter);

/* A hop: fill `size` samples of each input, hand them to the model, and run that into `model_output`.
 * Then `from_model` moves on, and writes the new `size` of samples, to be played while the next hop's input arrives. */
float *smsaf_adapter_input(const smsaf_rate_adapter *adapter, size_t channel);
void smsaf_adapter_to_model(smsaf_rate_adapter *adapter, size_t channel, float *tensor);
float *smsaf_adapter_model_output(const smsaf_rate_adapter *adapter);
void smsaf_adapter_from_model(smsaf_rate_adapter *adapter, float delay_hops, float *out);

#endif
