package lot

import (
	"encoding/binary"
	"hash/crc32"

	"example.com/bcestream/internal/varint"
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// A checksum ends the header and each row, because one changed number could
// certify the wrong chip. It covers the key too.
func checksum(key Key, data []byte) uint32 {
	return crc32.Update(key.A^key.B*0x9e3779b1^uint32(key.Kind)<<24, castagnoli, data)
}

// seal appends the checksum of data[from:].
func seal(key Key, data []byte, from int) []byte {
	return binary.LittleEndian.AppendUint32(data, checksum(key, data[from:]))
}

// unseal returns a codec that reads what was sealed.
func unseal(key Key, data []byte) varint.Codec {
	n := len(data) - crc32.Size
	if n < 0 || binary.LittleEndian.Uint32(data[n:]) != checksum(key, data[:n]) {
		return varint.Codec{Reading: true, Damaged: true}
	}
	return varint.Codec{Data: data[:n], Reading: true}
}
