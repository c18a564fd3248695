package amqp

import (
	"bytes"
	"context"
	"errors"
	"fmt"

	"github.com/Azure/go-amqp"
)

var errStream = errors.New("it is a stream, which RabbitMQ reads from its end, so what is sent while the bridge is away would be lost; " +
	"bind a classic or a quorum queue to the same exchange, and read that")

const offsetFilter = "rabbitmq:stream-offset-spec"

// refuseStream fails with errStream for a RabbitMQ stream. RabbitMQ does not state a
// queue's type to a reader. But only a stream looks at an offset, so only a stream takes
// a right one and refuses a wrong one: other queues take both, or on RabbitMQ 3 neither.
func (c *conn) refuseStream(ctx context.Context, address string) error {
	if !c.isRabbitMQ() {
		return nil
	}
	takes := func(offset string) (bool, error) {
		var descriptor uint64
		if c.isRabbitMQ3() {
			descriptor = bareFilter
		}
		err := c.peek(ctx, address, amqp.NewLinkFilter(offsetFilter, descriptor, offset))
		if remote, refused := errors.AsType[*amqp.Error](err); refused && remote != nil {
			return false, nil
		}
		return err == nil, err
	}
	if right, err := takes("next"); !right {
		return err
	} else if wrong, err := takes("0bad"); wrong || err != nil {
		return err
	}
	return fmt.Errorf("cannot read %s: %w", address, errStream)
}

// RabbitMQ 3.10 sees a filter only if its value is bare, and the client library writes and
// reads only described ones. So the tap converts an offset of four letters that has the
// descriptor bareFilter. Both conversions keep the frame's length.
const bareFilter = 1

// undescribeOffset turns the descriptor and a short string's code into a long string's.
func undescribeOffset(attach []byte) []byte {
	return bytes.Replace(attach, []byte(offsetFilter+"\x00\x53\x01\xa1\x04"), []byte(offsetFilter+"\xb1\x00\x00\x00\x04"), 1)
}

// describeOffset gives the broker's echo of the filter a descriptor, in place of two letters.
func describeOffset(attach []byte) {
	if _, echo, found := bytes.Cut(attach, []byte(offsetFilter)); found && bytes.HasPrefix(echo, []byte("\xa1\x04")) {
		copy(echo, "\x00\x40\xa1\x02")
	}
}
