#include "rate_adapter.h"

#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include "samples.h"

/* Both directions together. A graph at the full rate has spent the rest on its band split. */
enum { ADDED_LATENCY_MS = 4, FULLBAND_ADDED_LATENCY_MS = 1, FULLBAND_RATE = 48000 };
enum { FADE_MS = 1 }; /* From one hop's upper-band gain to the next. */

/* The stream's samples in a hop that starts `late` ticks after the model's. */
static size_t hop_size(const smsaf_rate_adapter *adapter, size_t late) {
    const smsaf_interpolator *filter = &adapter->to_model;
    return (adapter->rates.hop * filter->step + filter->phases - 1 - late) / filter->phases;
}

static float *stream_row(const smsaf_rate_adapter *adapter, size_t channel) {
    return adapter->stream + channel * adapter->stream_width;
}

static float *lower_row(const smsaf_rate_adapter *adapter, size_t row) {
    return adapter->lower + row * adapter->lower_width;
}

int smsaf_adapter_open(smsaf_rate_adapter *adapter, smsaf_rates rates) {
    adapter->rates = rates;
    uint64_t rate = (uint64_t)rates.rate, model_rate = (uint64_t)rates.model_rate;
    uint64_t added_ms = model_rate == FULLBAND_RATE ? FULLBAND_ADDED_LATENCY_MS : ADDED_LATENCY_MS;
    uint64_t model_latency = rates.hop + rates.model_latency;
    adapter->latency = (size_t)((1000 * model_latency + added_ms * model_rate) * rate / (1000 * model_rate));
    /* At the model's rate. Makes the latency exact. */
    double radius = (double)(adapter->latency * model_rate - model_latency * rate) / (double)(2 * rate);
    double stream_radius = radius * rates.rate / rates.model_rate;
    double cutoff_hz = smsaf_cutoff_hz(rates.rate, rates.model_rate, (double)added_ms / 1000);
    adapter->reach = (size_t)ceil(radius);
    /* One sample early, because a hop may start up to one late and ticks are not negative. */
    double to_shift = (double)adapter->latency - stream_radius - 1, from_shift = 2 * (double)adapter->reach - radius;
    if (smsaf_interpolator_open(&adapter->to_model, rates.rate, rates.model_rate, to_shift, stream_radius, cutoff_hz) ||
        smsaf_interpolator_open(&adapter->from_model, rates.model_rate, rates.rate, from_shift, radius, cutoff_hz)) {
        return -1;
    }
    adapter->size = adapter->largest_size = hop_size(adapter, 0);
    adapter->gain = 1;
    adapter->stream_width = adapter->latency + adapter->largest_size + SMSAF_OVERREAD;
    adapter->lower_width = 2 * adapter->reach + rates.model_latency + rates.hop + SMSAF_OVERREAD;
    adapter->stream = calloc(rates.channels, adapter->stream_width * sizeof(float));
    adapter->lower = calloc(3, adapter->lower_width * sizeof(float));
    adapter->upper = calloc(2, adapter->largest_size * sizeof(float));
    return adapter->stream && adapter->lower && adapter->upper ? 0 : -1;
}

void smsaf_adapter_close(smsaf_rate_adapter *adapter) {
    smsaf_interpolator_close(&adapter->to_model);
    smsaf_interpolator_close(&adapter->from_model);
    free(adapter->stream);
    free(adapter->lower);
    free(adapter->upper);
}

void smsaf_adapter_reset(smsaf_rate_adapter *adapter) {
    memset(adapter->stream, 0, adapter->rates.channels * adapter->stream_width * sizeof(float));
    memset(adapter->lower, 0, 3 * adapter->lower_width * sizeof(float));
    memset(&adapter->band, 0, sizeof adapter->band);
    adapter->size = adapter->largest_size;
    adapter->late = 0;
    adapter->gain = 1;
}

float *smsaf_adapter_input(const smsaf_rate_adapter *adapter, size_t channel) {
    return stream_row(adapter, channel) + adapter->latency;
}

float *smsaf_adapter_model_output(const smsaf_rate_adapter *adapter) { return adapter->lower + 2 * adapter->reach; }

void smsaf_adapter_to_model(smsaf_rate_adapter *adapter, size_t channel, float *tensor) {
    const smsaf_rates *rates = &adapter->rates;
    float *input = smsaf_adapter_input(adapter, channel);
    for (size_t at = 0; at < adapter->size; at++) input[at] = smsaf_repaired(input[at]);
    size_t tick = adapter->to_model.phases - adapter->late;
    smsaf_interpolate(&adapter->to_model, stream_row(adapter, channel), tick, tensor, rates->hop);
    if (channel < rates->upper_band) {
        memcpy(lower_row(adapter, 1 + channel) + 2 * adapter->reach + rates->model_latency, tensor,
               rates->hop * sizeof(float));
    }
}

/* Adds what the model did not hear of the microphone, times this hop's gain. */
static void add_upper_band(smsaf_rate_adapter *adapter, float delay_hops, float *out) {
    size_t count = adapter->size, hop = adapter->rates.hop;
    const float *upper[2] = {adapter->upper, adapter->upper + adapter->largest_size}, *lower[3];
    for (size_t row = 0; row < 3; row++) lower[row] = lower_row(adapter, row) + adapter->reach;
    for (size_t channel = 0; channel < adapter->rates.upper_band; channel++) {
        float *band = adapter->upper + channel * adapter->largest_size;
        const float *whole = stream_row(adapter, channel);
        smsaf_interpolate(&adapter->from_model, lower_row(adapter, 1 + channel), adapter->late, band, count);
        for (size_t at = 0; at < count; at++) band[at] = whole[at] - band[at];
    }
    double gain = adapter->rates.upper_band == SMSAF_CANCELLER_BAND
                      ? smsaf_canceller_gain(&adapter->band, lower, hop, upper, count, delay_hops)
                      : 1;
    if (adapter->rates.beamforms) gain = fmin(gain, smsaf_beamformer_gain(lower[0], lower[1], hop));
    size_t fade = (size_t)rint(FADE_MS * adapter->rates.rate / 1000.0);
    for (size_t at = 0; at < count; at++) {
        double left = at < fade ? 1 - (double)at / (double)(fade - 1) : 0;
        out[at] += (float)(gain + left * (adapter->gain - gain)) * upper[0][at];
    }
    adapter->gain = gain;
}

void smsaf_adapter_from_model(smsaf_rate_adapter *adapter, float delay_hops, float *out) {
    const smsaf_rates *rates = &adapter->rates;
    for (size_t channel = 0; channel < rates->channels; channel++) {
        float *row = stream_row(adapter, channel);
        memmove(row, row + adapter->size, adapter->latency * sizeof(float));
    }
    adapter->late = adapter->late + adapter->size * adapter->to_model.phases - rates->hop * adapter->to_model.step;
    adapter->size = hop_size(adapter, adapter->late);

    smsaf_interpolate(&adapter->from_model, adapter->lower, adapter->late, out, adapter->size);
    if (rates->upper_band) add_upper_band(adapter, delay_hops, out);
    for (size_t index = 0; index <= rates->upper_band; index++) {
        float *row = lower_row(adapter, index);
        memmove(row, row + rates->hop, (adapter->lower_width - SMSAF_OVERREAD - rates->hop) * sizeof(float));
    }
}
