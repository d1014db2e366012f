#include "stream.h"

#include <stdlib.h>
#include <string.h>

#include "error.h"

/* In Hz. The step keeps the resampler's table of phases small. */
enum { LOWEST_RATE = 8000, HIGHEST_RATE = 192000, RATE_STEP = 25 };

int smsaf_check_rate(int rate, const char *name, char *error) {
    if (rate >= LOWEST_RATE && rate <= HIGHEST_RATE && rate % RATE_STEP == 0) return 0;
    return SMSAF_FAIL(error, "%s must be a multiple of %d from %d to %d Hz, not %d", name, RATE_STEP, LOWEST_RATE,
                      HIGHEST_RATE, rate);
}

static int expect(smsaf_stream *stream, smsaf_tensor tensor, const char *name, size_t count) {
    if (tensor.data && tensor.count == count) return 0;
    return SMSAF_FAIL(stream->error, "the model is damaged: it has no float32 tensor %s of the right size", name);
}

static int bind_echo_canceller(smsaf_stream *stream) {
    stream->mic = smsaf_runner_input(&stream->runner, "mic");
    stream->far_end = smsaf_runner_input(&stream->runner, "far");
    stream->delay = smsaf_runner_input(&stream->runner, "state_delay");
    stream->channels = 2;
    return expect(stream, stream->mic, "mic", stream->hop) || expect(stream, stream->far_end, "far", stream->hop);
}

static int bind_beamformer(smsaf_stream *stream) {
    stream->mics = smsaf_runner_input(&stream->runner, "mics");
    stream->steering = smsaf_runner_input(&stream->runner, "steering");
    stream->far_end = smsaf_runner_input(&stream->runner, "far");
    stream->delay = smsaf_runner_input(&stream->runner, "state_delay");
    stream->microphones = stream->mics.count / stream->hop;
    stream->channels = stream->microphones + (stream->far_end.data != NULL);
    return expect(stream, stream->mics, "mics", stream->microphones * stream->hop) ||
           expect(stream, stream->steering, "steering", 2 * stream->microphones * (stream->hop + 1)) ||
           (stream->far_end.data && expect(stream, stream->far_end, "far", stream->hop));
}

static int start_resampling(smsaf_stream *stream, int model_latency) {
    const smsaf_description *graph = &stream->description;
    if (smsaf_check_rate(graph->sample_rate, "to be resampled, the model's rate", stream->error)) return -1;
    if (graph->hop < graph->sample_rate / 1000 || model_latency > graph->sample_rate) {
        return SMSAF_FAIL(stream->error, "a resampled model needs a hop of 1 ms or more, and 1 s of latency or less");
    }
    smsaf_rates rates = {stream->rate, graph->sample_rate, stream->channels, stream->hop, (size_t)model_latency,
                         stream->far_end.data ? SMSAF_CANCELLER_BAND : SMSAF_BEAMFORMER_BAND,
                         graph->task == SMSAF_BEAMFORMER};
    if (stream->rate < graph->sample_rate || (graph->start && graph->task == SMSAF_ECHO_CANCELLER)) {
        rates.upper_band = SMSAF_NO_UPPER_BAND;
    }
    if (smsaf_adapter_open(&stream->adapter, rates)) return SMSAF_FAIL(stream->error, "out of memory");
    stream->latency = (int)stream->adapter.latency;
    return 0;
}

/* Of the hop that is being filled. The first is the longest. */
static size_t hop_size(const smsaf_stream *stream) { return stream->resampled ? stream->adapter.size : stream->hop; }

int smsaf_stream_open(smsaf_stream *stream, const unsigned char *model, size_t size, int rate, unsigned flags) {
    if (!model) return SMSAF_FAIL(stream->error, "the model is NULL");
    if (flags & ~SMSAF_NO_SUPPRESS) return SMSAF_FAIL(stream->error, "unknown flags %#x", flags);
    if (smsaf_describe(model, size, rate, &stream->description, stream->error)) return -1;
    const smsaf_description *graph = &stream->description;
    if (smsaf_runner_open(&stream->runner, model + graph->start, size - graph->start, stream->error)) return -1;

    stream->hop = (size_t)graph->hop;
    if (graph->task == SMSAF_ECHO_CANCELLER ? bind_echo_canceller(stream) : bind_beamformer(stream)) return -1;
    if (flags && !stream->far_end.data) {
        return SMSAF_FAIL(stream->error, "SMSAF_NO_SUPPRESS is for echo cancellers, and the model is a beamformer");
    }
    const char *output = flags & SMSAF_NO_SUPPRESS ? "filtered" : "out";
    stream->output = smsaf_runner_output(&stream->runner, output);
    if (expect(stream, stream->output, output, stream->hop)) return -1;

    int model_latency = flags & SMSAF_NO_SUPPRESS ? graph->filtered_latency : graph->latency;
    stream->latency = graph->hop + model_latency;
    stream->rate = rate ? rate : graph->sample_rate;
    stream->resampled = stream->rate != graph->sample_rate;
    if (stream->resampled && start_resampling(stream, model_latency)) return -1;
    stream->result = calloc(hop_size(stream), sizeof(float));
    return stream->result ? 0 : SMSAF_FAIL(stream->error, "out of memory");
}

void smsaf_stream_close(smsaf_stream *stream) {
    smsaf_runner_close(&stream->runner);
    smsaf_adapter_close(&stream->adapter);
    free(stream->result);
}

void smsaf_stream_reset(smsaf_stream *stream) {
    smsaf_runner_reset(&stream->runner);
    if (stream->resampled) smsaf_adapter_reset(&stream->adapter);
    memset(stream->result, 0, hop_size(stream) * sizeof(float));
    stream->filled = 0;
}

static float *tensor_row(const smsaf_stream *stream, size_t channel) {
    bool has_far_end = stream->far_end.data != NULL;
    if (has_far_end && channel == SMSAF_FAR_END) return stream->far_end.data;
    if (!stream->mics.data) return stream->mic.data;
    return stream->mics.data + (channel - (has_far_end && channel > SMSAF_FAR_END)) * stream->hop;
}

static int run_hop(smsaf_stream *stream) {
    if (!stream->resampled) return smsaf_runner_step(&stream->runner, stream->output, stream->result, stream->error);
    smsaf_rate_adapter *adapter = &stream->adapter;
    for (size_t channel = 0; channel < stream->channels; channel++) {
        smsaf_adapter_to_model(adapter, channel, tensor_row(stream, channel));
    }
    float *output = smsaf_adapter_model_output(adapter);
    if (smsaf_runner_step(&stream->runner, stream->output, output, stream->error)) return -1;
    smsaf_adapter_from_model(adapter, stream->delay.count ? stream->delay.data[0] : 0, stream->result);
    return 0;
}

size_t smsaf_stream_room(const smsaf_stream *stream, size_t samples) {
    size_t room = hop_size(stream) - stream->filled;
    return samples < room ? samples : room;
}

float *smsaf_stream_input(const smsaf_stream *stream, size_t channel) {
    return (stream->resampled ? smsaf_adapter_input(&stream->adapter, channel) : tensor_row(stream, channel)) +
           stream->filled;
}

int smsaf_stream_advance(smsaf_stream *stream, void *out, smsaf_format format, size_t first, size_t count) {
    smsaf_encode(stream->result + stream->filled, out, format, first, count);
    stream->filled = (stream->filled + count) % hop_size(stream);
    return stream->filled ? 0 : run_hop(stream);
}
