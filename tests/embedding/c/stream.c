/* stream MODEL FLAGS IN.wav OUT.wav [ARRIVAL_SECONDS...]
 *
 * Abandons a stream in mid-hop, resets it, and then runs the whole input in blocks of awkward sizes. An echo model
 * takes the microphone and the far end as two channels, and a beamformer that cancels echo the far end as its last.
 * Prints the latency and the last echo delay. */
#include "check.h"

static void feed(smsaf_stream *stream, const wav *in, size_t frames, float *out) {
    static const size_t SIZES[] = {1, 0, 255, 160, 256, 1023, 7, 512};
    int cancels = smsaf_cancel(stream, NULL, NULL, NULL, 0) == 0;
    int beamforms_echo = smsaf_beamform_echo(stream, NULL, 2, NULL, NULL, 0) == 0;
    size_t microphones = (size_t)in->channels - 1;
    for (size_t at = 0, turn = 0, count; at < frames; at += count) {
        count = SIZES[turn++ % 8];
        if (count > frames - at) count = frames - at;
        const float *block = in->samples + at * (size_t)in->channels;
        if (!cancels && !beamforms_echo) {
            CHECK(smsaf_beamform(stream, block, in->channels, out + at, count) == 0);
            continue;
        }
        float mics[8 * 1023], far_end[1023];
        for (size_t index = 0; index < count; index++, block += in->channels) {
            memcpy(mics + index * microphones, block, microphones * sizeof(float));
            far_end[index] = block[microphones];
        }
        CHECK((cancels ? smsaf_cancel(stream, mics, far_end, out + at, count)
                       : smsaf_beamform_echo(stream, mics, (int)microphones, far_end, out + at, count)) == 0);
    }
}

int main(int argc, char **argv) {
    wav in;
    float arrivals[8];
    CHECK(argc >= 5 && argc <= 5 + 8 && read_wav(argv[3], &in));
    smsaf_stream *stream = open_stream(argv[1], in.rate == 16000 ? 0 : in.rate, (unsigned)atoi(argv[2]));
    for (int index = 5; index < argc; index++) arrivals[index - 5] = strtof(argv[index], NULL);
    if (argc > 5) CHECK(smsaf_steer(stream, arrivals, argc - 5) == 0);
    float *out = malloc(in.frames * sizeof(float));
    feed(stream, &in, 3001, out);
    smsaf_reset(stream);
    feed(stream, &in, in.frames, out);
    CHECK(write_wav(argv[4], out, in.frames, smsaf_sample_rate(stream)));
    printf("%d %d\n", smsaf_latency(stream), smsaf_echo_delay(stream));
    smsaf_destroy(stream);
    free(out);
    free(in.samples);
    return 0;
}
