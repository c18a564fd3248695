package sinks_test

import (
	"testing"

	"example.com/bcestream/internal/testkit/proctest"
)

func TestMain(m *testing.M) { proctest.Main(m) }
