package jigs

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"strings"
	"testing"

	"example.com/bcestream/config"
	"example.com/bcestream/event"
	"example.com/bcestream/internal/broker"
	"example.com/bcestream/internal/broker/dial"
	"example.com/bcestream/internal/testkit/kafkatest"
	"example.com/bcestream/internal/testkit/proctest"
	"example.com/bcestream/internal/web"
)

func TestMain(m *testing.M) { proctest.Main(m) }

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// instance is a running service, as a jig sees it.
type instance struct {
	*proctest.Service
	t      *testing.T
	prefix string
}

// serve starts a service that takes events over HTTP.
func serve(t *testing.T, bus, prefix string, env ...string) instance {
	prefix = cmp.Or(prefix, "chips")
	return instance{proctest.Serve(t, proctest.Options{Bus: bus, Args: []string{"--http-write", "--prefix", prefix}, Env: env}), t, prefix}
}

// onEachBus gives a test the embedded broker, and Kafka with three shards.
func onEachBus(t *testing.T, test func(*testing.T, instance), env ...string) {
	t.Parallel()
	t.Run("nats", func(t *testing.T) { t.Parallel(); test(t, serve(t, "", "", env...)) })
	t.Run("kafka", func(t *testing.T) {
		t.Parallel()
		kafka := kafkatest.Start(t)
		test(t, serve(t, kafka.URL(), kafka.Prefix, append([]string{"STREAMER_SHARDS=3"}, env...)...))
	})
}

func (s instance) bus() broker.Bus {
	cfg := config.Default()
	cfg.Bus.URL, cfg.Prefix, cfg.Create = s.Bus, s.prefix, false
	b, err := dial.Bus(cfg, slog.New(slog.DiscardHandler))
	must(s.t, err)
	s.t.Cleanup(func() { b.Close() })
	proctest.Eventually(s.t, func() error { _, err := b.Prepare(s.t.Context(), 0); return err })
	return b
}

type answer struct {
	status int
	header http.Header
	body   string
}

// try takes headers as name, value, ...
func (s instance) try(method, path, body string, headers ...string) (answer, error) {
	request, err := http.NewRequestWithContext(s.t.Context(), method, "http://"+s.HTTP+path, strings.NewReader(body))
	if err != nil {
		return answer{}, err
	}
	for i := 0; i < len(headers); i += 2 {
		request.Header.Set(headers[i], headers[i+1])
	}
	request.Host, request.Close = request.Header.Get("Host"), true
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return answer{}, err
	}
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	return answer{response.StatusCode, response.Header, string(text)}, err
}

func (s instance) call(status int, method, path, body string, headers ...string) answer {
	s.t.Helper()
	a, err := s.try(method, path, body, headers...)
	if must(s.t, err); a.status != status {
		s.t.Fatalf("%s %s %.200s: status %d, want %d: %.2000s", method, path, body, a.status, status, a.body)
	}
	return a
}

func (s instance) post(status int, body string, headers ...string) (o web.Outcome) {
	s.t.Helper()
	must(s.t, json.Unmarshal([]byte(s.call(status, "POST", "/api/events", body, headers...).body), &o))
	return o
}

func (s instance) tests(query string) (list web.Tests) {
	s.t.Helper()
	must(s.t, json.Unmarshal([]byte(s.call(200, "GET", "/api/tests?"+query, "").body), &list))
	return list
}

// arrivals lets chips x1, x2, ... arrive. settings are further members, such as `"size":3`.
func arrivals(lot string, chips int, settings string) (body string) {
	for i := range chips {
		body += fmt.Sprintf(`{"type":"chip.arrived","lot":%q,"chip":"x%d",%s}`+"\n", lot, i+1, settings)
	}
	return body
}

func result(lot, a, b string) string {
	return fmt.Sprintf(`{"type":"test.completed","lot":%q,"a":%q,"b":%q,"a_says":"good","b_says":"good"}`, lot, a, b)
}

// kinds lists decisions as "lot type".
func kinds(t *testing.T, decisions []json.RawMessage) string {
	var list []string
	for _, body := range decisions {
		d, err := event.ParseDecision(body)
		must(t, err)
		list = append(list, strings.TrimSpace(d.Lot+" "+string(d.Type)))
	}
	return strings.Join(list, ", ")
}

// pairs lists tests as "lot a b".
func pairs(tests []web.Test) string {
	var list []string
	for _, test := range tests {
		list = append(list, test.Lot+" "+test.A+" "+test.B)
	}
	return strings.Join(list, ", ")
}

func equal[T comparable](t *testing.T, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("got %v, want %v", got, want)
	}
}

func contains(t *testing.T, text string, phrases ...string) {
	t.Helper()
	for _, phrase := range phrases {
		if !strings.Contains(text, phrase) {
			t.Errorf("%q is missing from:\n%s", phrase, text)
		}
	}
}
