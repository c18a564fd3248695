package kafka_test

import (
	"os"
	"testing"

	"example.com/bcestream/internal/testkit/kafkatest"
	"example.com/bcestream/internal/testkit/proctest"
)

// On fakes the tests mostly wait, so more run at once. Real brokers need the cores themselves.
func TestMain(m *testing.M) {
	if os.Getenv(kafkatest.Variable) == "" && os.Getenv(kafkatest.LongVariable) == "" {
		proctest.Main(m)
	} else {
		m.Run()
	}
}
