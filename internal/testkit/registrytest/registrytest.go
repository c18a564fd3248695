// Package registrytest has messages that confluent-kafka's serializer wrote, and an
// imitation of the schema registry that they name. testdata/generate.py made both.
package registrytest

import (
	_ "embed" // for the samples
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"sync"
	"sync/atomic"
	"testing"

	"example.com/bcestream/event"
	"example.com/bcestream/pipeline"
)

//go:embed testdata/samples.json
var samplesJSON []byte

type sampleSet struct {
	Answers  map[string]json.RawMessage
	Messages map[string]struct{ Value, Header []byte }
}

func samples(t testing.TB) (s sampleSet) {
	if err := json.Unmarshal(samplesJSON, &s); err != nil {
		t.Fatal(err)
	}
	return s
}

// Record returns a sample by its name in generate.py.
func Record(t testing.TB, name string) pipeline.Record {
	m, ok := samples(t).Messages[name]
	if !ok {
		t.Fatalf("there is no sample %s", name)
	}
	record := pipeline.Record{Value: m.Value}
	if m.Header != nil {
		record.Headers = []event.Header{{Key: "__value_schema_id", Value: string(m.Header)}}
	}
	return record
}

// Schema returns the text of a subject's schema.
func Schema(t testing.TB, subject string) string {
	var answer struct{ Schema string }
	if err := json.Unmarshal(samples(t).Answers["/subjects/"+subject+"/versions/1"], &answer); err != nil {
		t.Fatal(err)
	}
	return answer.Schema
}

// The login that the Server wants.
const (
	User     = "reader"
	Password = "hunter2"
)

// Server answers on loopback until the test ends.
type Server struct {
	URL string
	// Status, unless it is zero, is the answer to every request.
	Status   atomic.Int32
	Requests atomic.Int32

	answers sync.Map // by path
}

// Start serves the samples' schemas.
func Start(t testing.TB) *Server {
	s := &Server{}
	for path, answer := range samples(t).Answers {
		s.Set(path, string(answer))
	}
	server := httptest.NewServer(http.HandlerFunc(s.answer))
	t.Cleanup(server.Close)
	s.URL = server.URL
	return s
}

// Set gives the answer for a path, or for a path with its query. An empty one is "not found".
func (s *Server) Set(path, answer string) { s.answers.Store(path, answer) }

func (s *Server) answer(w http.ResponseWriter, r *http.Request) {
	s.Requests.Add(1)
	answer, known := s.answers.Load(r.URL.RequestURI())
	if !known {
		answer, known = s.answers.Load(r.URL.Path)
	}
	switch user, password, _ := r.BasicAuth(); {
	case s.Status.Load() != 0:
		http.Error(w, "<html>a proxy's page</html>", int(s.Status.Load()))
	case user != User || password != Password:
		http.Error(w, `{"error_code":401,"message":"Unauthorized"}`, http.StatusUnauthorized)
	case !known || answer == "":
		http.Error(w, `{"error_code":40403,"message":"Schema not found"}`, http.StatusNotFound)
	default:
		_, _ = w.Write([]byte(answer.(string))) // The client's own error tells of a broken connection.
	}
}
