package org.smsaf.demo.loop;

/** What the screen shows. The audio thread writes, and any thread may read, without a lock. */
public final class Meters {
    private static final double SILENT_POWER = 1e-12;
    /** The weight of a new hop in running means over about 0.1 s and about 1 s. */
    private static final double FAST = 0.15;
    private static final double SLOW = 0.016;

    /** Times that the microphone's buffer filled up and lost audio. */
    public volatile int overruns;
    /** Times that the loop fell behind the microphone and paused the clip to catch up. */
    public volatile int catchUps;
    public volatile int routeChanges;

    private final int sampleRate;
    private volatile double micPower;
    private volatile double farPower;
    private volatile double outPower;
    private volatile double slowMicPower;
    private volatile double slowOutPower;
    private volatile int echoDelay = -1;
    private volatile long hops;
    private volatile long totalNanoseconds;
    private volatile long worstNanoseconds;

    public Meters(int sampleRate) {
        this.sampleRate = sampleRate;
    }

    void add(float[] mic, float[] far, float[] out, int echoDelay, long nanoseconds) {
        double before = power(mic);
        double after = power(out);
        micPower += FAST * (before - micPower);
        farPower += FAST * (power(far) - farPower);
        outPower += FAST * (after - outPower);
        slowMicPower += SLOW * (before - slowMicPower);
        slowOutPower += SLOW * (after - slowOutPower);
        this.echoDelay = echoDelay;
        hops++;
        totalNanoseconds += nanoseconds;
        worstNanoseconds = Math.max(worstNanoseconds, nanoseconds);
    }

    public double micDb() {
        return decibels(micPower);
    }

    public double farDb() {
        return decibels(farPower);
    }

    public double outDb() {
        return decibels(outPower);
    }

    /** The microphone's level over the output's. While nobody talks near the device, this is ERLE. */
    public double echoRemovedDb() {
        return decibels(slowMicPower) - decibels(slowOutPower);
    }

    /** Negative if the model does not track the delay. */
    public double delayMs() {
        return 1000.0 * echoDelay / sampleRate;
    }

    public double meanHopMs() {
        return totalNanoseconds / 1e6 / Math.max(1, hops);
    }

    public double worstHopMs() {
        return worstNanoseconds / 1e6;
    }

    private static double power(float[] samples) {
        double sum = 0;
        for (float sample : samples) {
            sum += sample * sample;
        }
        return sum / samples.length;
    }

    private static double decibels(double power) {
        return 10 * Math.log10(power + SILENT_POWER);
    }
}
