package org.smsaf;

import java.util.Objects;

/**
 * Removes a loudspeaker's echo from one microphone stream.
 *
 * <p>An instance is for one thread at a time, and holds native memory until it is closed. Processing creates no
 * objects, so it suits an audio thread.
 */
public final class EchoCanceller implements AutoCloseable {
    private static final float PCM_SCALE = 32768;
    private static final int CHUNK = 256;

    static {
        System.loadLibrary("smsaf_jni");
    }

    private final float[] micChunk = new float[CHUNK];
    private final float[] farChunk = new float[CHUNK];
    private long handle;

    /** A canceller with its residual echo suppressor on. */
    public EchoCanceller(byte[] model) {
        this(model, true);
    }

    /**
     * @param model the content of an echo model's .tflite file
     * @param suppress false gives the adaptive filter's output, without the residual echo suppressor
     * @throws IllegalArgumentException if the model cannot be used
     */
    public EchoCanceller(byte[] model, boolean suppress) {
        handle = create(Objects.requireNonNull(model, "model"), suppress);
    }

    /**
     * Cancels the echo in the next {@code count} samples, of any number, with full scale at 1.
     *
     * @param far what the loudspeaker was sent meanwhile; null is silence
     * @param out receives as many samples, {@link #latency} late; may be {@code mic}
     */
    public void process(float[] mic, float[] far, float[] out, int count) {
        checkCount(count, mic.length, far == null ? count : far.length, out.length);
        cancel(open(), mic, far, out, count);
    }

    /** The same for 16-bit PCM. The output is rounded, and saturates. */
    public void process(short[] mic, short[] far, short[] out, int count) {
        checkCount(count, mic.length, far == null ? count : far.length, out.length);
        long stream = open();
        for (int done = 0; done < count; done += CHUNK) {
            int size = Math.min(CHUNK, count - done);
            for (int at = 0; at < size; at++) {
                micChunk[at] = mic[done + at] / PCM_SCALE;
                farChunk[at] = far == null ? 0 : far[done + at] / PCM_SCALE;
            }
            cancel(stream, micChunk, farChunk, micChunk, size);
            for (int at = 0; at < size; at++) {
                out[done + at] = toPcm(micChunk[at]);
            }
        }
    }

    /** A sample with full scale at 1 as 16-bit PCM: rounded, and saturating. */
    public static short toPcm(float sample) {
        return (short) Math.max(Short.MIN_VALUE, Math.min(Short.MAX_VALUE, Math.rint(sample * PCM_SCALE)));
    }

    /** The rate, in Hz, of both inputs and the output. */
    public int sampleRate() {
        return sampleRateOf(open());
    }

    /** Samples by which the output trails the microphone. It never changes. */
    public int latency() {
        return latencyOf(open());
    }

    /** Samples that the far end is being held back to meet its echo; -1 for a model with no delay tracker. */
    public int echoDelay() {
        return echoDelayOf(open());
    }

    /** Forgets the stream so far, the echo path and the delay. */
    public void reset() {
        restart(open());
    }

    @Override
    public void close() {
        destroy(handle);
        handle = 0;
    }

    private long open() {
        if (handle == 0) {
            throw new IllegalStateException("the canceller is closed");
        }
        return handle;
    }

    private static void checkCount(int count, int mic, int far, int out) {
        int room = Math.min(mic, Math.min(far, out));
        if (count < 0 || count > room) {
            throw new IllegalArgumentException("count must be 0 to " + room + ", the shortest array; got " + count);
        }
    }

    private static native long create(byte[] model, boolean suppress);

    private static native void cancel(long handle, float[] mic, float[] far, float[] out, int count);

    private static native int sampleRateOf(long handle);

    private static native int latencyOf(long handle);

    private static native int echoDelayOf(long handle);

    private static native void restart(long handle);

    private static native void destroy(long handle);
}
