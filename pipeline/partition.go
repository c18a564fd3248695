package pipeline

// Partition returns a lot's partition among n: its home shard in the input,
// and its place in the output. It is the Kafka Java client's choice for a
// record keyed by the lot.
func Partition(lot string, n int) int {
	if n <= 1 {
		return 0
	}
	return int(murmur2(lot)&0x7fffffff) % n
}

// murmur2 is MurmurHash2 with Kafka's seed. It is written out here because
// this package imports no broker's client.
func murmur2(key string) uint32 {
	const m = 0x5bd1e995
	h := 0x9747b28c ^ uint32(len(key))
	for ; len(key) >= 4; key = key[4:] {
		k := littleEndian(key[:4]) * m
		h = h*m ^ (k^k>>24)*m
	}
	if key != "" {
		h = (h ^ littleEndian(key)) * m
	}
	h = (h ^ h>>13) * m
	return h ^ h>>15
}

func littleEndian(s string) (n uint32) {
	for i := range len(s) {
		n |= uint32(s[i]) << (8 * i)
	}
	return n
}
