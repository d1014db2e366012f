package org.smsaf.demo.loop;

import java.io.IOException;
import java.util.Arrays;
import org.smsaf.EchoCanceller;

/**
 * Plays a clip over and over while it records, and cancels the echo.
 *
 * <p>One thread reads a hop and then writes a hop, so an echo can never reach the canceller ahead of its reference.
 * The echo's delay is whatever waits in the two buffers plus the hardware's share. After a stall, or when the
 * loudspeaker's clock is slow, captured audio piles up and would add to that delay for good. The loop then works the
 * pile off without playing, with silence as the reference.
 */
public final class AudioLoop {
    public static final int HOP = 256;
    /** Samples that may wait beyond one playback buffer: microphones deliver in bursts. */
    private static final int SLACK = 4 * HOP;

    private final AudioDevice device;
    private final EchoCanceller canceller;
    private final float[] clip;
    private final Meters meters;
    private final Recording recording;
    private final float[] captured;
    private final float[] mic = new float[HOP];
    private final float[] far = new float[HOP];
    private final float[] out = new float[HOP];
    private int waiting;
    private int clipPosition;
    private boolean behind;

    public AudioLoop(AudioDevice device, EchoCanceller canceller, float[] clip, Meters meters, Recording recording) {
        this.device = device;
        this.canceller = canceller;
        this.clip = clip;
        this.meters = meters;
        this.recording = recording;
        captured = new float[2 * device.captureBuffer() + HOP];
    }

    /** Handles one hop. With {@code bypass} the output is the microphone; the canceller keeps adapting meanwhile. */
    public void step(boolean bypass) throws IOException {
        capture();
        play();
        int routeChanges = device.routeChanges();
        if (routeChanges != meters.routeChanges) {
            meters.routeChanges = routeChanges;
            canceller.reset(); // What it has learned describes another echo path.
        }
        long start = System.nanoTime();
        canceller.process(mic, far, out, HOP);
        long nanoseconds = System.nanoTime() - start;
        recording.add(mic, far, out, bypass);
        meters.add(mic, far, out, canceller.echoDelay(), nanoseconds);
    }

    private void capture() throws IOException {
        int arrived = device.read(captured, waiting, captured.length - waiting, false);
        if (arrived > device.captureBuffer() - HOP) {
            meters.overruns++;
        }
        waiting += arrived;
        while (waiting < HOP) {
            int count = device.read(captured, waiting, HOP - waiting, true);
            if (count == 0) {
                throw new IOException("the microphone has stopped");
            }
            waiting += count;
        }
        waiting -= HOP;
        System.arraycopy(captured, 0, mic, 0, HOP);
        System.arraycopy(captured, HOP, captured, 0, waiting);
    }

    private void play() throws IOException {
        // The last playback buffer's worth of the pile is played again, because that refills the loudspeaker.
        boolean wasBehind = behind;
        behind = waiting > device.playbackBuffer() + (behind ? 0 : SLACK);
        if (behind) {
            if (!wasBehind) {
                meters.catchUps++;
            }
            Arrays.fill(far, 0);
            return;
        }
        for (int at = 0; at < HOP; at++) {
            far[at] = clip[clipPosition];
            clipPosition = (clipPosition + 1) % clip.length;
        }
        device.write(far, 0, HOP);
    }
}
