package registry

import (
	"math"
	"strconv"

	"github.com/twmb/franz-go/pkg/sr"

	"example.com/bcestream/pipeline"
)

// An id says where the registry keeps a schema: "ids/7" or "guids/" and a UUID.
type id string

// use is an id as a message's part, "key" or "value", has it.
type use struct {
	id   id
	part string
}

// framed is a key or a value without its framing. Its id is empty if it had none.
type framed struct {
	id   id
	body []byte
}

// unframe finds the id of a key's or a value's schema: in a header if there is one,
// and otherwise in a prefix. Empty data is a tombstone or a missing key.
func unframe(record *pipeline.Record, data []byte, header string) framed {
	if len(data) == 0 {
		return framed{}
	}
	for i := len(record.Headers) - 1; i >= 0; i-- { // The last one counts, as a relay may add its own.
		if h := record.Headers[i]; h.Key == header {
			f := cutPrefix([]byte(h.Value))
			return framed{f.id, data}
		}
	}
	return cutPrefix(data)
}

// cutPrefix reads the byte 1 and a GUID, or the byte 0 and a number. A registry counts
// from 1, in 31 bits.
func cutPrefix(data []byte) framed {
	number, guid, body, err := new(sr.ConfluentHeader).DecodeIDOrGUID(data)
	switch {
	case guid != "":
		return framed{id("guids/" + guid), body}
	case err != nil || number <= 0 || number > math.MaxInt32:
		return framed{}
	}
	return framed{id("ids/" + strconv.Itoa(number)), body}
}
