package org.smsaf.demo.loop;

import java.io.IOException;
import java.io.OutputStream;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.charset.StandardCharsets;
import org.smsaf.EchoCanceller;

/** The last stretch of a run, with the output lined up with the microphone. Read it once the loop has stopped. */
public final class Recording {
    public enum Track { BEFORE, AFTER, FAR }

    private static final int WAV_HEADER_BYTES = 44;

    public final int sampleRate;
    private final int latency;
    private final int capacity;
    private final float[] before;
    private final float[] after;
    private final float[] far;
    private long total;

    public Recording(int sampleRate, int latency, int seconds) {
        this.sampleRate = sampleRate;
        this.latency = latency;
        capacity = seconds * sampleRate + latency;
        before = new float[capacity];
        after = new float[capacity];
        far = new float[capacity];
    }

    /** With {@code bypass}, first overwrites {@code outHop} with the microphone, as late as the canceller's output. */
    void add(float[] micHop, float[] farHop, float[] outHop, boolean bypass) {
        for (int at = 0; at < micHop.length; at++, total++) {
            int now = slot(total);
            int then = slot(total - latency);
            before[now] = micHop[at];
            far[now] = farHop[at];
            if (bypass) {
                outHop[at] = before[then];
            }
            after[then] = outHop[at];
        }
    }

    public float[] samples(Track track) {
        float[] ring = track == Track.BEFORE ? before : track == Track.AFTER ? after : far;
        long first = Math.max(0, total - capacity);
        float[] samples = new float[(int) Math.max(0, total - latency - first)];
        for (int at = 0; at < samples.length; at++) {
            samples[at] = ring[slot(first + at)];
        }
        return samples;
    }

    /** Writes a track as a 16-bit WAV file. */
    public void writeWav(Track track, OutputStream file) throws IOException {
        float[] samples = samples(track);
        ByteBuffer wav = ByteBuffer.allocate(WAV_HEADER_BYTES + 2 * samples.length).order(ByteOrder.LITTLE_ENDIAN);
        wav.put(ascii("RIFF")).putInt(wav.capacity() - 8).put(ascii("WAVEfmt ")).putInt(16);
        wav.putShort((short) 1).putShort((short) 1); // PCM, one channel.
        wav.putInt(sampleRate).putInt(2 * sampleRate).putShort((short) 2).putShort((short) 16);
        wav.put(ascii("data")).putInt(2 * samples.length);
        for (float sample : samples) {
            wav.putShort(EchoCanceller.toPcm(sample));
        }
        file.write(wav.array());
    }

    private int slot(long position) {
        return (int) ((position + capacity) % capacity);
    }

    private static byte[] ascii(String text) {
        return text.getBytes(StandardCharsets.US_ASCII);
    }
}
