package wire

import (
	"errors"
	"fmt"
	"slices"

	"github.com/segmentio/kafka-go"

	"example.com/bcestream/pipeline"
)

// refusal is a broker's error code in an operator's words. It wraps a kafka.Error.
type refusal struct {
	code kafka.Error
	text string
}

func (r *refusal) Error() string { return r.text }
func (r *refusal) Unwrap() error { return r.code }

// refused explains an error code, or returns nil for none. permission is the
// ACL operation that the request needs on the resource, such as "topic chips.in".
func refused(errorCode int16, permission, resource string) error {
	code := kafka.Error(errorCode)
	var why string
	switch code {
	case 0:
		return nil
	case kafka.TopicAuthorizationFailed, kafka.GroupAuthorizationFailed, kafka.ClusterAuthorizationFailed:
		return &refusal{code, fmt.Sprintf("missing permission: %s on %s", permission, resource)}
	case kafka.UnknownTopicOrPartition, kafka.UnknownTopicID, kafka.InconsistentTopicID:
		why = "the broker no longer has it; it was moved or deleted"
	case kafka.NotLeaderForPartition, kafka.FencedLeaderEpoch, kafka.UnknownLeaderEpoch, kafka.OffsetNotAvailable:
		why = "its leader is changing"
	case kafka.LeaderNotAvailable:
		why = "it has no leader; a broker is down or still starting"
	case kafka.NotEnoughReplicas, kafka.NotEnoughReplicasAfterAppend:
		why = "fewer replicas are in sync than min.insync.replicas"
	case kafka.MessageSizeTooLarge, kafka.RecordListTooLarge:
		why = "a single message is too large even when compressed; raise the topic's max.message.bytes"
	case kafka.InvalidSessionTimeout:
		why = "the session time-out is outside the broker's group.min.session.timeout.ms and group.max.session.timeout.ms"
	case kafka.InconsistentGroupProtocol:
		why = "another kind of consumer uses this group id"
	default:
		why = fmt.Sprintf("the broker answered %q (error %d)", code.Title(), errorCode)
	}
	return &refusal{code, resource + ": " + why}
}

func noTopic(name string) error { return fmt.Errorf("topic %s %w", name, pipeline.ErrNoLog) }

// Is reports whether err is a broker's answer with one of these codes.
func Is(err error, codes ...kafka.Error) bool {
	return slices.ContainsFunc(codes, func(code kafka.Error) bool { return errors.Is(err, code) })
}

// Moved reports whether err says that a request went by outdated metadata, or
// that a partition is between leaders.
func Moved(err error) bool {
	return Is(err, kafka.UnknownTopicOrPartition, kafka.UnknownTopicID, kafka.InconsistentTopicID, kafka.LeaderNotAvailable,
		kafka.NotLeaderForPartition, kafka.FencedLeaderEpoch, kafka.UnknownLeaderEpoch, kafka.OffsetNotAvailable)
}
