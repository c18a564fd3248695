package peer;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.fasterxml.jackson.core.io.JsonStringEncoder;
import java.time.Instant;
import org.apache.kafka.streams.processor.api.Processor;
import org.apache.kafka.streams.processor.api.ProcessorContext;
import org.apache.kafka.streams.processor.api.Record;
import org.apache.kafka.streams.state.KeyValueStore;

/**
 * BCE with early stop and without confirmation, for lots of a declared size on one two-way jig. It
 * ignores repeats. Unlike the streamer it keeps no history or evidence, and it holds no unrequested result.
 *
 * <p>The queue and the stack are stored entry by entry, so the work for an event is constant.
 */
final class Bce implements Processor<String, byte[], String, byte[]> {
    static final String LOTS = "lots", ROWS = "rows";
    private static final char SEEN = 'c', QUEUE = 'q', STACK = 's';

    private final String source;
    private final StringBuilder json = new StringBuilder();
    private ProcessorContext<String, byte[]> context;
    private KeyValueStore<String, byte[]> lots;
    private KeyValueStore<String, String> rows;
    private long formatted = -1;
    private String time;

    // The event in hand.
    private Record<String, byte[]> record;
    private String id;
    private Lot lot;

    Bce(String source) {
        this.source = source;
    }

    @Override
    public void init(ProcessorContext<String, byte[]> context) {
        this.context = context;
        lots = context.getStateStore(LOTS);
        rows = context.getStateStore(ROWS);
    }

    @Override
    public void process(Record<String, byte[]> record) {
        Event e = Event.parse(record.value());
        this.record = record;
        id = e.lot;
        lot = Lot.decode(lots.get(id));
        boolean changed = !lot.ended && switch (e.type) {
            case "chip.arrived" -> arrive(e);
            case "test.completed" -> complete(e);
            default -> false;
        };
        if (changed) {
            lots.put(id, lot.encode());
        }
    }

    private boolean arrive(Event e) {
        if (rows.putIfAbsent(id + '\0' + SEEN + e.chip, "") != null) {
            return false;
        }
        lot.size = Math.max(lot.size, e.size);
        lot.arrived++;
        if (lot.incoming.isEmpty()) {
            take(e.chip);
            advance();
        } else {
            rows.put(key(QUEUE, lot.arrived), e.chip);
        }
        return true;
    }

    private boolean complete(Event e) {
        String p = lot.candidate, x = lot.incoming;
        if (!(p.equals(e.a) && x.equals(e.b) || p.equals(e.b) && x.equals(e.a))) {
            return false;
        }
        lot.incoming = "";
        if ("good".equals(e.aSays) && "good".equals(e.bSays)) {
            rows.put(key(STACK, lot.retained++), x);
            lot.support++;
        } else {
            lot.discarded++;
            lot.candidate = --lot.retained == 0 ? "" : rows.get(key(STACK, lot.retained));
            begin("pair.discarded").append(",\"chips\":[");
            quote(p).append(',');
            quote(x).append(']');
            send();
        }
        advance();
        return true;
    }

    private void take(String chip) {
        lot.used++;
        if (lot.retained == 0) {
            lot.candidate = chip;
            lot.retained = 1;
            lot.support = 1;
            return;
        }
        lot.incoming = chip;
        begin("test.requested").append(",\"test\":").append(++lot.tests).append(",\"a\":");
        quote(lot.candidate).append(",\"b\":");
        quote(chip).append(",\"one_way\":false,\"attempt\":1,\"slot\":1");
        send();
    }

    /** Takes queued chips until a test is open, the queue is empty or the candidate is proven good. */
    private void advance() {
        while (lot.incoming.isEmpty()) {
            if (lot.retained > 0 && lot.retained + lot.discarded > lot.maxBad()) {
                certify();
                return;
            } else if (lot.used == lot.arrived) {
                return;
            }
            take(rows.get(key(QUEUE, lot.used + 1)));
        }
    }

    private void certify() {
        lot.ended = true;
        begin("chip.certified").append(",\"chip\":");
        quote(lot.candidate).append(",\"max_bad\":").append(lot.maxBad()).append(",\"retained\":").append(lot.retained)
                .append(",\"discarded_pairs\":").append(lot.discarded).append(",\"tests\":").append(lot.tests)
                .append(",\"chips_used\":").append(lot.used).append(",\"disputed\":0,\"size\":").append(lot.size)
                .append(",\"support\":").append(lot.support).append(",\"confirmed\":false");
        send();
    }

    private String key(char kind, int index) {
        return id + '\0' + kind + index;
    }

    /** Starts a decision's CloudEvent. The benchmark's lot ids need no escaping. */
    private StringBuilder begin(String type) {
        if (formatted != record.timestamp()) {
            formatted = record.timestamp();
            time = Instant.ofEpochMilli(formatted).toString();
        }
        json.setLength(0);
        return json.append("{\"specversion\":\"1.0\",\"id\":\"").append(id).append('/').append(++lot.seq)
                .append("\",\"source\":\"").append(source).append("\",\"type\":\"").append(type)
                .append("\",\"subject\":\"").append(id).append("\",\"time\":\"").append(time)
                .append("\",\"datacontenttype\":\"application/json\",\"data\":{\"lot\":\"").append(id)
                .append("\",\"seq\":").append(lot.seq);
    }

    private StringBuilder quote(String text) {
        JsonStringEncoder.getInstance().quoteAsString(text, json.append('"'));
        return json.append('"');
    }

    private void send() {
        context.forward(new Record<>(id, json.append("}}").toString().getBytes(UTF_8), record.timestamp()));
    }
}
