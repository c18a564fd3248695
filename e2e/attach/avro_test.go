package attach

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/twmb/franz-go/pkg/kgo"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/testkit/kafkatest"
	"example.com/bcestream/internal/testkit/natstest"
	"example.com/bcestream/internal/testkit/proctest"
	"example.com/bcestream/internal/testkit/registrytest"
	"example.com/bcestream/pipeline"
)

func avroBridge(t *testing.T, keys string) string {
	return saved(t, `
bridges:
  - name: mes
    `+keys+`
    rules:
      - when: body.serial != nil
        emit: {type: chip.arrived, lot: "${body.order}", chip: "${body.serial}", size: 3}
      - emit: {type: test.completed, lot: "${body.order}", a: "${body.left.serial}", b: "${body.right.serial}",
          a_says: "${body.left.says}", b_says: "${body.right.says}"}
`)
}

func TestAvroOnKafkaWaitsForItsRegistry(t *testing.T) {
	t.Parallel()
	k, registry := kafkatest.Start(t), registrytest.Start(t)
	topic := k.Prefix + "-mes"
	k.CreateTopic(topic, 1)
	client := k.Client(kafkatest.Manual(), kgo.ProducerLinger(0))
	send := func(r pipeline.Record) {
		record := &kgo.Record{Topic: topic, Value: r.Value}
		for _, h := range r.Headers {
			record.Headers = append(record.Headers, kgo.RecordHeader{Key: h.Key, Value: []byte(h.Value)})
		}
		if err := client.ProduceSync(t.Context(), record).FirstErr(); err != nil {
			t.Fatal(err)
		}
	}
	config := func(password string) string {
		return avroBridge(t, fmt.Sprintf("bus: %s\n    topic: %s\n    registry: {url: %q, user: %s, password: %s}", k.URL(), topic, registry.URL, registrytest.User, password))
	}
	check := func(password string) *proctest.Process {
		free := proctest.FreeAddresses(t, 2)
		return proctest.Start(t, "check", "--config", config(password), "--data", t.TempDir(), "--listen", free[0], "--http", free[1])
	}
	send(registrytest.Record(t, "scan"))
	check(registrytest.Password).Expect(0, "has the schema of the message at position 0, which fits it")
	check("wrong").Expect(1, "status 401", "check registry.user and registry.password")

	s := proctest.Serve(t, proctest.Options{Bus: natstest.Start(t).URL, Args: []string{"--config", config(registrytest.Password)}})
	_, output := logs(t, s.Bus, "chips")
	held := func(cause string) {
		t.Helper()
		proctest.Until(t, "/readyz to say "+cause, func() bool {
			_, status, _ := s.Get("/readyz")
			return strings.Contains(status, "bridge mes waits for its registry") && strings.Contains(status, cause)
		})
	}
	registry.Status.Store(http.StatusServiceUnavailable)
	send(registrytest.Record(t, "scan-in-header"))
	send(registrytest.Record(t, "result"))
	held("position 1 needs")
	s.Stop()
	registry.Status.Store(0)
	s.Restart()
	proctest.Until(t, "a certificate", func() bool { return len(ofType(output(), event.ChipCertified)) == 1 })

	// An unknown schema holds the bridge too, until the registry has it.
	send(pipeline.Record{Value: []byte("\x00\x00\x00\x00\x63\x00\x0a\x02A7")})
	held("registry.refuse_unknown")
	if rejected := ofType(output(), event.EventRejected); len(rejected) > 0 {
		t.Fatalf("%+v", *rejected[0].Rejection)
	}
	registry.Set("/schemas/ids/99", `{"schemaType":"PROTOBUF","schema":"syntax = \"proto3\";"}`)
	proctest.Until(t, "a rejection", func() bool { return len(ofType(output(), event.EventRejected)) == 1 })
	if r := ofType(output(), event.EventRejected)[0].Rejection; !strings.Contains(r.Detail, "it is Protobuf") || r.Position != 3 {
		t.Errorf("%+v", *r)
	}
	s.WaitReady()
	if strings.Contains(s.Stderr(), registrytest.Password) {
		t.Error("the password is shown")
	}
}

func TestMapReadsAvroBySchemaFiles(t *testing.T) {
	t.Parallel()
	config := avroBridge(t, "topic: mes")
	run := func(sample, flag string, subjects ...string) *proctest.Process {
		args := append(strings.Fields("map - "+flag), "--config", config)
		for _, subject := range subjects {
			args = append(args, "--schema", saved(t, registrytest.Schema(t, subject)))
		}
		return proctest.Command{Args: args, Stdin: string(registrytest.Record(t, sample).Value)}.Start(t)
	}
	run("scan", "", "scan-value").Expect(0, `"lot":"A7","chip":"9007199254740993"`)
	run("scan-in-header", "--bare", "scan-in-header-value").Expect(0, `"chip":"1000000000000000000000001"`)
	run("result", "", "plant.Verdict", "plant/Socket", "result-value").Expect(0, `"a":"9007199254740993"`)
	run("result", "", "result-value").Expect(2, `the type "Socket" is not defined`)
	run("result", "", "scan-value").Expect(3, "does not fit its Avro schema")
	run("scan", "").Expect(3, "give the bridge a registry, or map a --schema")
	run("scan-in-header", "--message --header=__value_schema_id=x").Expect(3, "with its schema id in a header")
}
