import java.util.Random;
import org.smsaf.EchoCanceller;
import org.smsaf.demo.loop.AudioDevice;

/**
 * A phone on a table, in simulated time, which passes only while the loop waits or is stalled.
 *
 * <p>As on Android, the microphone delivers in bursts and drops what does not fit its buffer, and the loudspeaker starts,
 * or resumes after running dry, only once its buffer is full. The two run on different clocks.
 */
final class SimulatedDevice implements AudioDevice {
    private static final int CAPTURE_BUFFER = 8000;
    private static final int PLAYBACK_BUFFER = 1280;
    private static final int BURST = 320;
    private static final int ROOM_TAPS = 1024;
    private static final int SINC_HALF_WIDTH = 16;
    private static final double NOISE = 1e-4;

    private final Random random = new Random(1);
    private final float[] near;
    private final double clockRatio;
    private final float[] queued;
    private final float[] played;
    private final float[] air;
    private final float[] captured;
    private final float[] room = new float[ROOM_TAPS];
    private int delay;
    private int routeChanges;
    private boolean playing;
    private int now;
    private int queuedCount;
    private int dequeued;
    private int playedCount;
    private int capturedCount;
    private int delivered;
    private int readCount;

    /** {@code near} is the talker, and lasts longer than the run. {@code delay} is the hardware's, in samples. */
    SimulatedDevice(float[] near, int delay, double driftPpm) {
        this.near = near;
        clockRatio = 1 + driftPpm / 1e6;
        queued = new float[2 * near.length];
        played = new float[2 * near.length];
        air = new float[near.length];
        captured = new float[near.length];
        newRoom(delay);
    }

    void changeRoute(int newDelay) {
        newRoom(newDelay);
        routeChanges++;
    }

    void stall(int samples) {
        for (int tick = 0; tick < samples; tick++) {
            tick();
        }
    }

    @Override
    public int read(float[] samples, int offset, int count, boolean wait) {
        while (wait && delivered - readCount < count) {
            tick();
        }
        int taken = Math.min(count, delivered - readCount);
        System.arraycopy(captured, readCount, samples, offset, taken);
        readCount += taken;
        return taken;
    }

    @Override
    public void write(float[] samples, int offset, int count) {
        for (int at = 0; at < count; at++) {
            while (queuedCount - dequeued == PLAYBACK_BUFFER) {
                tick();
            }
            queued[queuedCount++] = samples[offset + at];
            playing |= queuedCount - dequeued == PLAYBACK_BUFFER;
        }
    }

    @Override
    public int captureBuffer() {
        return CAPTURE_BUFFER;
    }

    @Override
    public int playbackBuffer() {
        return PLAYBACK_BUFFER;
    }

    @Override
    public int routeChanges() {
        return routeChanges;
    }

    private void newRoom(int newDelay) {
        delay = newDelay;
        for (int tap = 0; tap < ROOM_TAPS; tap++) {
            room[tap] = (float) (tap == 0 ? 0.4 : 0.03 * random.nextGaussian() * Math.exp(-tap / 150.0));
        }
    }

    /** One sample on the microphone's clock. */
    private void tick() {
        while (playedCount <= now * clockRatio) {
            playing &= dequeued < queuedCount;
            played[playedCount++] = playing ? queued[dequeued++] : 0;
        }
        air[now] = playedAt(now * clockRatio - delay);
        double sample = near[now] + NOISE * random.nextGaussian();
        for (int tap = 0; tap < ROOM_TAPS && tap <= now; tap++) {
            sample += room[tap] * air[now - tap];
        }
        if (capturedCount - readCount < CAPTURE_BUFFER) {
            captured[capturedCount++] = EchoCanceller.toPcm((float) sample) / 32768f;
        }
        if (++now % BURST == 0) {
            delivered = capturedCount;
        }
    }

    /** Interpolates with a Hann-windowed sinc. */
    private float playedAt(double position) {
        int whole = (int) Math.floor(position);
        double sum = 0;
        for (int at = Math.max(0, whole - SINC_HALF_WIDTH + 1); at <= whole + SINC_HALF_WIDTH; at++) {
            double angle = Math.PI * (position - at);
            double sinc = angle == 0 ? 1 : Math.sin(angle) / angle;
            sum += played[at] * sinc * (0.5 + 0.5 * Math.cos(angle / SINC_HALF_WIDTH));
        }
        return (float) sum;
    }
}
