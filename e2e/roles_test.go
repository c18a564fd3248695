package e2e

import (
	"encoding/json"
	"fmt"
	"testing"

	"example.com/bcestream/internal/testkit/proctest"
	"example.com/bcestream/pipeline"
)

// shardsOf returns the shards that an instance follows, and whether it is ready.
func shardsOf(s *proctest.Service) (shards []pipeline.Status, ready bool, err error) {
	_, body, err := s.Get("/readyz")
	if err != nil {
		return nil, false, err
	}
	var status struct {
		Ready  bool
		Shards []pipeline.Status
	}
	err = json.Unmarshal([]byte(body), &status)
	return status.Shards, status.Ready, err
}

// settle waits until all instances are ready, each shard has one publisher, and
// the shards are spread evenly. It returns how many each instance publishes.
func settle(t *testing.T, shards int, instances ...*proctest.Service) []int {
	t.Helper()
	var shares []int
	proctest.Eventually(t, func() error {
		shares = make([]int, len(instances))
		publishers := map[string]int{}
		for i, s := range instances {
			if s.Exited() {
				t.Fatalf("%s has ended", s)
			}
			followed, ready, err := shardsOf(s)
			if err != nil {
				return err
			} else if !ready {
				return fmt.Errorf("%s is not ready: %+v", s, followed)
			}
			for _, shard := range followed {
				if shard.Role == pipeline.Active {
					shares[i]++
					publishers[shard.Name]++
				}
			}
			if shares[i] < shards/len(instances) {
				return fmt.Errorf("%s has less than its share: %+v", s, followed)
			}
		}
		for shard := range shards {
			if n := publishers[fmt.Sprint(shard)]; n != 1 {
				return fmt.Errorf("shard %d has %d publishers", shard, n)
			}
		}
		return nil
	})
	return shares
}

// readSoFar returns how many records of the input an instance has committed.
func readSoFar(s *proctest.Service) (n int, err error) {
	shards, _, err := shardsOf(s)
	for _, shard := range shards {
		n += int(shard.Position)
	}
	return n, err
}
