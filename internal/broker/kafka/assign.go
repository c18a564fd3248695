package kafka

import (
	"cmp"
	"encoding/json"
	"fmt"
	"slices"

	"github.com/segmentio/kafka-go/protocol"
	"github.com/segmentio/kafka-go/protocol/consumer"
	"github.com/segmentio/kafka-go/protocol/joingroup"
	"github.com/segmentio/kafka-go/protocol/syncgroup"

	"example.com/bcestream/event"
)

const assignorName = "streamer-sticky"

// share is both what a member says on joining and what the leader answers. It
// travels as the user data of Kafka's consumer protocol, so that the usual
// tools can show who has which partition.
type share struct {
	Shards     int   `json:"shards"`
	Partitions int   `json:"partitions"`
	Owned      []int `json:"owned"`
	Generation int32 `json:"generation"` // in which Owned was given; zero for never
	// Rules are the newest that a member knows.
	Rules event.Rules `json:"rules"`
}

func (s share) offer(topic string) (joingroup.RequestProtocol, error) {
	data, err := json.Marshal(s)
	if err == nil {
		data, err = protocol.Marshal(0, consumer.Subscription{Topics: []string{topic}, UserData: data})
	}
	return joingroup.RequestProtocol{Name: assignorName, Metadata: data}, err
}

func (s share) assignment(topic string) ([]byte, error) {
	owned := consumer.TopicPartition{Topic: topic}
	for _, p := range s.Owned {
		owned.Partitions = append(owned.Partitions, int32(p))
	}
	data, err := json.Marshal(s)
	if err != nil {
		return nil, err
	}
	return protocol.Marshal(0, consumer.Assignment{AssignedPartitions: []consumer.TopicPartition{owned}, UserData: data})
}

// parseOffer gives the zero share for a stranger, which gets nothing.
func parseOffer(metadata []byte) (offer share) {
	var s consumer.Subscription
	if protocol.Unmarshal(metadata, 0, &s) != nil || json.Unmarshal(s.UserData, &offer) != nil {
		return share{}
	}
	return offer
}

func parseAssignment(data []byte) (s share, err error) {
	var a consumer.Assignment
	if err = protocol.Unmarshal(data, 0, &a); err == nil {
		err = json.Unmarshal(a.UserData, &s)
	}
	if err != nil {
		return s, fmt.Errorf("the group's leader sent an assignment that cannot be read: %w", err)
	}
	return s, nil
}

// lead does the leader's work: it turns the members' offers into assignments.
func lead(topic string, members []joingroup.ResponseMember) ([]syncgroup.RequestAssignment, error) {
	slices.SortFunc(members, func(a, b joingroup.ResponseMember) int { return cmp.Compare(a.MemberID, b.MemberID) })
	offers := make([]share, len(members))
	for i, m := range members {
		offers[i] = parseOffer(m.Metadata)
	}
	assignments := make([]syncgroup.RequestAssignment, len(members))
	for i, s := range assign(offers) {
		data, err := s.assignment(topic)
		if err != nil {
			return nil, err
		}
		assignments[i] = syncgroup.RequestAssignment{MemberID: members[i].MemberID, Assignment: data}
	}
	return assignments, nil
}

// assign answers each offer. Shares differ by at most one partition, and within
// that every partition stays where it is. The number of shards is that of the
// members who were here last; one that disagrees gets nothing.
func assign(offers []share) []share {
	var order []int // of the members: the most recent first, then those who own most
	for i, offer := range offers {
		if offer.Shards > 0 {
			order = append(order, i)
		}
	}
	slices.SortStableFunc(order, func(a, b int) int {
		return cmp.Or(cmp.Compare(offers[b].Generation, offers[a].Generation), cmp.Compare(len(offers[b].Owned), len(offers[a].Owned)))
	})
	shares := make([]share, len(offers))
	if len(order) == 0 {
		return shares
	}
	agreed := share{Shards: offers[order[0]].Shards}
	order = slices.DeleteFunc(order, func(i int) bool { return offers[i].Shards != agreed.Shards })
	for _, i := range order {
		agreed.Partitions = max(agreed.Partitions, offers[i].Partitions)
	}
	for i := range shares {
		shares[i] = agreed
	}

	least, larger := agreed.Partitions/len(order), agreed.Partitions%len(order)
	taken := make([]bool, agreed.Partitions)
	give := func(i, p int) {
		held := len(shares[i].Owned)
		if p < 0 || p >= len(taken) || taken[p] || held > least || held == least && larger == 0 {
			return
		}
		if held == least {
			larger--
		}
		shares[i].Owned, taken[p] = append(shares[i].Owned, p), true
	}
	for _, i := range order {
		for _, p := range offers[i].Owned {
			give(i, p)
		}
	}
	for p := range taken {
		give(slices.MinFunc(order, func(a, b int) int { return cmp.Compare(len(shares[a].Owned), len(shares[b].Owned)) }), p)
	}
	for i := range shares {
		slices.Sort(shares[i].Owned)
	}
	return shares
}
