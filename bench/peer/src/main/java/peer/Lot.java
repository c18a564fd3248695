package peer;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.nio.ByteBuffer;

/** The part of a lot's state whose size is constant. An empty id means no chip. */
final class Lot {
    int size, arrived, used, retained, discarded, tests, seq, support;
    boolean ended;
    String candidate = "", incoming = "";

    int maxBad() {
        return (size - 1) / 2;
    }

    static Lot decode(byte[] stored) {
        Lot l = new Lot();
        if (stored == null) {
            return l;
        }
        ByteBuffer b = ByteBuffer.wrap(stored);
        l.size = b.getInt();
        l.arrived = b.getInt();
        l.used = b.getInt();
        l.retained = b.getInt();
        l.discarded = b.getInt();
        l.tests = b.getInt();
        l.seq = b.getInt();
        l.support = b.getInt();
        l.ended = b.get() != 0;
        int split = b.getShort();
        l.candidate = new String(stored, b.position(), split, UTF_8);
        l.incoming = new String(stored, b.position() + split, b.remaining() - split, UTF_8);
        return l;
    }

    byte[] encode() {
        byte[] p = candidate.getBytes(UTF_8), x = incoming.getBytes(UTF_8);
        return ByteBuffer.allocate(8 * Integer.BYTES + 1 + Short.BYTES + p.length + x.length)
                .putInt(size).putInt(arrived).putInt(used).putInt(retained).putInt(discarded).putInt(tests).putInt(seq).putInt(support)
                .put((byte) (ended ? 1 : 0)).putShort((short) p.length).put(p).put(x)
                .array();
    }
}
