package org.smsaf.demo.loop;

import java.io.IOException;
import org.smsaf.EchoCanceller;

/** Runs the bundled test vector, and compares the result with what the Python package gave when the app was built. */
public final class SelfTest {
    /** Of full scale: 60 dB down. Processors round differently, and an adaptive filter carries that forward. */
    private static final double TOLERANCE = 1e-3;

    public final double largestError;
    public final double hopMs;

    public SelfTest(Assets assets) throws IOException {
        float[] mic = assets.clip("test_mic");
        float[] far = assets.clip("test_far");
        float[] expected = assets.clip("test_out");
        float[] out = new float[mic.length];
        try (EchoCanceller canceller = new EchoCanceller(assets.model())) {
            long start = System.nanoTime();
            canceller.process(mic, far, out, out.length);
            hopMs = (System.nanoTime() - start) / 1e6 * AudioLoop.HOP / out.length;
        }
        double largest = 0;
        for (int at = 0; at < out.length; at++) {
            largest = Math.max(largest, Math.abs(out[at] - expected[at]));
        }
        largestError = largest;
    }

    public boolean passed() {
        return largestError <= TOLERANCE;
    }
}
