/* WAV in, WAV out, in 10 ms blocks as an audio callback would deliver them. The output lines up with the input. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "smsaf.h"
#include "wav.h"

static const char USAGE[] =
    "usage: smsaf_wav cancel   MODEL.tflite MIC.wav FAR.wav OUT.wav\n"
    "       smsaf_wav beamform MODEL.tflite MICS.wav [FAR.wav] OUT.wav\n";

static smsaf_stream *open_model(const char *path, int rate) {
    size_t size;
    unsigned char *model = read_file(path, &size);
    if (!model) return NULL;
    char error[SMSAF_ERROR_SIZE];
    smsaf_stream *stream = smsaf_create_at(model, size, rate, 0, error);
    free(model);
    if (!stream) complain(path, error);
    return stream;
}

/* With a `rate` of 0, any will do. */
static bool read_input(const char *path, int rate, bool mono, wav *audio) {
    if (!read_wav(path, audio)) return false;
    if (rate && audio->rate != rate) {
        fprintf(stderr, "%s: expected %d Hz, got %d Hz\n", path, rate, audio->rate);
        return false;
    }
    return !mono || audio->channels == 1 || complain(path, "expected one channel");
}

/* Cuts the audio to `kept` frames, then pads it with silence to `frames`. */
static bool pad(wav *audio, size_t kept, size_t frames) {
    size_t frame_size = (size_t)audio->channels * sizeof(float);
    float *padded = calloc(frames + 1, frame_size);
    if (!padded) return complain("smsaf_wav", "out of memory");
    memcpy(padded, audio->samples, (kept < audio->frames ? kept : audio->frames) * frame_size);
    free(audio->samples);
    audio->samples = padded;
    return true;
}

/* Works in place, which the library allows. `far_end` may be NULL for a beamformer. */
static bool process(smsaf_stream *stream, bool cancel, const char *model_path, wav *mic, wav *far_end,
                    const char *out_path) {
    size_t latency = (size_t)smsaf_latency(stream), frames = mic->frames + latency, block = (size_t)mic->rate / 100;
    if (!pad(mic, mic->frames, frames) || (far_end && !pad(far_end, mic->frames, frames))) return false;
    for (size_t at = 0; at < frames; at += block) {
        size_t count = frames - at < block ? frames - at : block;
        const float *in = mic->samples + at * (size_t)mic->channels;
        float *out = mic->samples + at;
        int failed = cancel    ? smsaf_cancel(stream, in, far_end->samples + at, out, count)
                     : far_end ? smsaf_beamform_echo(stream, in, mic->channels, far_end->samples + at, out, count)
                               : smsaf_beamform(stream, in, mic->channels, out, count);
        if (failed) return complain(model_path, smsaf_error(stream));
    }
    return write_wav(out_path, mic->samples + latency, mic->frames, mic->rate);
}

int main(int argc, char **argv) {
    bool echo = argc == 6, cancel = echo && strcmp(argv[1], "cancel") == 0;
    if (!cancel && !((echo || argc == 5) && strcmp(argv[1], "beamform") == 0)) {
        fputs(USAGE, stderr);
        return 2;
    }
    wav mic = {0}, far_end = {0};
    bool read = read_input(argv[3], 0, cancel, &mic) && (!echo || read_input(argv[4], mic.rate, true, &far_end));
    smsaf_stream *stream = read ? open_model(argv[2], mic.rate) : NULL;
    bool done = stream && process(stream, cancel, argv[2], &mic, echo ? &far_end : NULL, argv[argc - 1]);
    free(mic.samples);
    free(far_end.samples);
    smsaf_destroy(stream);
    return done ? 0 : 1;
}
