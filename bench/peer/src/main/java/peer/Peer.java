package peer;

import java.util.Map;
import java.util.Properties;
import org.apache.kafka.common.serialization.Serdes;
import org.apache.kafka.streams.KafkaStreams;
import org.apache.kafka.streams.StreamsConfig;
import org.apache.kafka.streams.Topology;
import org.apache.kafka.streams.state.RocksDBConfigSetter;
import org.apache.kafka.streams.state.Stores;
import org.rocksdb.Options;

/** BCE as a Kafka Streams job. Its arguments are a prefix, and settings as key=value. */
public final class Peer {
    private Peer() {}

    public static void main(String[] args) {
        String prefix = args[0];
        Properties settings = new Properties();
        settings.put(StreamsConfig.APPLICATION_ID_CONFIG, prefix);
        for (int i = 1; i < args.length; i++) {
            String[] pair = args[i].split("=", 2);
            settings.put(pair[0], pair[1]);
        }

        var bytes = Serdes.ByteArray();
        var text = Serdes.String();
        Topology topology = new Topology()
                .addSource("in", text.deserializer(), bytes.deserializer(), prefix + ".in")
                .addProcessor("bce", () -> new Bce("/streamer/" + prefix), "in")
                .addStateStore(Stores.keyValueStoreBuilder(Stores.persistentKeyValueStore(Bce.LOTS), text, bytes)
                        .withCachingEnabled(), "bce")
                // Rows are written once, so a cache in front of them only costs time.
                .addStateStore(Stores.keyValueStoreBuilder(Stores.persistentKeyValueStore(Bce.ROWS), text, text), "bce")
                .addSink("out", prefix + ".out", text.serializer(), bytes.serializer(), "bce");

        KafkaStreams streams = new KafkaStreams(topology, settings);
        streams.setStateListener((now, before) -> {
            if (now == KafkaStreams.State.ERROR) {
                Runtime.getRuntime().halt(1);
            }
        });
        streams.start();
    }

    /** Lets RocksDB answer "this chip is new" from a filter, without searching its memtable. */
    public static final class Rocks implements RocksDBConfigSetter {
        @Override
        public void setConfig(String store, Options options, Map<String, Object> settings) {
            options.setMemtableWholeKeyFiltering(true);
            options.setMemtablePrefixBloomSizeRatio(0.05);
        }

        @Override
        public void close(String store, Options options) {}
    }
}
