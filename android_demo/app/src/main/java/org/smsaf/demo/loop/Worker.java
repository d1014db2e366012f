package org.smsaf.demo.loop;

import java.io.IOException;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.BooleanSupplier;
import java.util.function.Consumer;

/** The audio thread. Jobs run one after another, so each finds the device released. No call here blocks. */
public final class Worker implements AutoCloseable {
    public interface Job {
        /** A job that lasts should return as soon as {@code wanted} turns false. */
        void run(BooleanSupplier wanted) throws IOException;
    }

    private final ExecutorService thread = Executors.newSingleThreadExecutor();
    private final AtomicInteger newest = new AtomicInteger();

    /** Stops the job at hand and runs this one. {@code ended} gets its failure, or null, on the audio thread. */
    public void start(Job job, Consumer<Throwable> ended) {
        int ticket = newest.incrementAndGet();
        thread.execute(() -> {
            Throwable failure = null;
            try {
                job.run(() -> newest.get() == ticket);
            } catch (IOException | RuntimeException | LinkageError error) {
                failure = error;
            }
            ended.accept(failure);
        });
    }

    public void stop() {
        newest.incrementAndGet();
    }

    @Override
    public void close() {
        stop();
        thread.shutdown();
    }
}
