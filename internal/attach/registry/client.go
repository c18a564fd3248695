// Package registry gets the schemas of a bridge's messages from a schema registry
// with Confluent's API, or from files.
package registry

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/twmb/franz-go/pkg/sr"

	"example.com/bcestream/config"
	"example.com/bcestream/internal/attach/avro"
	"example.com/bcestream/internal/attach/bridge"
	"example.com/bcestream/internal/attach/mapping"
	"example.com/bcestream/internal/broker/certs"
)

const (
	requestTimeout = 10 * time.Second
	// maxSchemaBytes bounds the registry's answers for a schema and all that it refers to.
	maxSchemaBytes = 4 << 20
	maxReferences  = 100
)

// The registry's own codes for a subject, a version and a schema that it lacks.
const firstMissingCode, lastMissingCode = 40401, 40403

var (
	// ErrUnknown marks a schema that the registry says it does not have.
	ErrUnknown = errors.New("the registry has no such schema")
	// ErrDenied marks a refused login, or a missing permission.
	ErrDenied = errors.New("the registry refuses this user")
)

// Client reads one registry. It is safe for concurrent use.
//
// The client of franz-go's package sr would read an answer of any length, and it
// drops the rules that say that a whole message is encrypted.
type Client struct {
	settings config.Registry
	topic    string
	http     *http.Client
	cache    cache
}

// New opens no connection. kafkaTopic is the one that the bridge reads, or empty on any other bus.
func New(c config.Registry, kafkaTopic string) (*Client, error) {
	trust, err := certs.Load(c.TLS)
	if err != nil {
		return nil, fmt.Errorf("registry.%w", err)
	}
	c.URL = strings.TrimRight(strings.TrimSpace(c.URL), "/")
	return &Client{settings: c, topic: kafkaTopic, http: &http.Client{
		Transport:     &http.Transport{Proxy: http.ProxyFromEnvironment, TLSClientConfig: trust, DisableKeepAlives: true},
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
		Timeout:       requestTimeout,
	}}, nil
}

// unusable is a schema by which no message can ever be read. Waiting would not
// help, so its messages are refused.
type unusable struct{ error }

func (u unusable) JSON([]byte) ([]byte, error) { return nil, u.error }

// jsonSchema stands for any JSON Schema. Its messages are JSON already.
type jsonSchema struct{}

func (jsonSchema) JSON(body []byte) ([]byte, error) { return body, nil }

// schema fails only where a later attempt may succeed.
func (c *Client) schema(ctx context.Context, use use) (bridge.Schema, error) {
	if s := c.cache.get(use); s != nil {
		return s, nil
	}
	id := use.id
	// One number can mean a different schema in each of a registry's contexts, and only the
	// subject tells which is meant. A producer may name its subjects after something other than
	// the topic, and then some registries find the number only without one.
	paths := []string{"/schemas/" + string(id)}
	if c.topic != "" && strings.HasPrefix(string(id), "ids/") {
		paths = []string{paths[0] + "?subject=" + url.QueryEscape(c.topic+"-"+use.part), paths[0]}
	}
	l := loader{client: c, names: avro.Names{}, seen: map[string]bool{}}
	s, err := l.load(ctx, paths[0])
	if errors.Is(err, ErrUnknown) && len(l.seen) == 0 && len(paths) > 1 {
		s, err = l.load(ctx, paths[1])
	}
	if _, is := errors.AsType[unusable](err); is {
		s, err = unusable{fmt.Errorf("schema %s: %w", id, err)}, nil
	}
	if err != nil {
		return nil, fmt.Errorf("%s/schemas/%s: %w", c.settings.URL, id, err)
	}
	c.cache.put(use, s, l.bytes)
	return s, nil
}

// answer is the registry's description of a schema, or of an error.
type answer struct {
	Schema     string               `json:"schema"`
	Subject    string               `json:"subject"`    // as :.CONTEXT:NAME outside the default context
	SchemaType string               `json:"schemaType"` // empty for Avro
	References []sr.SchemaReference `json:"references"`
	RuleSet    struct {
		Domain   []contractRule `json:"domainRules"`
		Encoding []contractRule `json:"encodingRules"`
	} `json:"ruleSet"`
	ErrorCode int `json:"error_code"`
}

type contractRule struct {
	Type     string `json:"type"`
	Disabled bool   `json:"disabled"`
}

// encrypts reports a schema whose serializer encrypts fields. Read as it is, one
// chip's serial would be another id in each message.
func (a *answer) encrypts() bool {
	for _, rule := range append(a.RuleSet.Domain, a.RuleSet.Encoding...) {
		if strings.HasPrefix(rule.Type, "ENCRYPT") && !rule.Disabled {
			return true
		}
	}
	return false
}

var subjectContext = regexp.MustCompile(`^:\.[^:]*:`)

// loader fetches one schema, after those that it refers to.
type loader struct {
	client *Client
	names  avro.Names
	seen   map[string]bool // the references, by path
	bytes  int
}

func (l *loader) load(ctx context.Context, path string) (bridge.Schema, error) {
	a, err := l.get(ctx, path)
	switch {
	case err != nil:
		return nil, err
	case a.SchemaType == "PROTOBUF":
		return nil, unusable{errors.New("it is Protobuf, which a bridge cannot read; have the producer write Avro or JSON")}
	case a.encrypts():
		return nil, unusable{errors.New("its rules encrypt the messages or their fields, which a bridge cannot decrypt")}
	case a.SchemaType == "JSON":
		return jsonSchema{}, nil
	case a.SchemaType != "" && a.SchemaType != "AVRO":
		return nil, unusable{fmt.Errorf("its type is %s; a bridge reads Avro and JSON", mapping.Show(a.SchemaType))}
	}
	for _, r := range a.References {
		// A reference without a context of its own lies in that of the schema which makes it.
		if !strings.HasPrefix(r.Subject, ":.") {
			r.Subject = subjectContext.FindString(a.Subject) + r.Subject
		}
		// Old messages may refer to a version that has since been soft-deleted.
		path := "/subjects/" + url.PathEscape(r.Subject) + "/versions/" + strconv.Itoa(r.Version) + "?deleted=true"
		if l.seen[path] {
			continue
		}
		if l.seen[path] = true; len(l.seen) > maxReferences {
			return nil, unusable{fmt.Errorf("it refers to more than %d schemas", maxReferences)}
		}
		if _, err := l.load(ctx, path); err != nil {
			return nil, fmt.Errorf("its reference to %s: %w", mapping.Show(r.Subject), err)
		}
	}
	s, err := l.names.Parse([]byte(a.Schema))
	if err != nil {
		return nil, unusable{fmt.Errorf("it is no valid Avro schema: %w", err)}
	}
	return s, nil
}

func (l *loader) get(ctx context.Context, path string) (*answer, error) {
	settings := l.client.settings
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, settings.URL+path, nil)
	if err != nil {
		return nil, err
	}
	request.Header.Set("Accept", "application/vnd.schemaregistry.v1+json, application/json")
	if settings.User != "" {
		request.SetBasicAuth(settings.User, settings.Password.Reveal())
	}
	response, err := l.client.http.Do(request)
	if err != nil {
		return nil, errors.Unwrap(err) // It is a url.Error, which would repeat the address.
	}
	defer response.Body.Close()
	body, err := io.ReadAll(io.LimitReader(response.Body, int64(maxSchemaBytes-l.bytes+1)))
	if err != nil {
		return nil, err
	}
	l.bytes += len(body)
	var a answer
	err = json.Unmarshal(body, &a)
	switch status := response.StatusCode; {
	case status == http.StatusUnauthorized || status == http.StatusForbidden:
		return nil, fmt.Errorf("%w (status %d)", ErrDenied, status)
	case status == http.StatusNotFound && a.ErrorCode >= firstMissingCode && a.ErrorCode <= lastMissingCode:
		return nil, ErrUnknown
	case status == http.StatusOK && l.bytes > maxSchemaBytes && body[0] == '{':
		return nil, unusable{errors.New("with its references it has more than 4 MiB")}
	case status != http.StatusOK || err != nil || a.Schema == "":
		// A proxy's page or a wrong path says nothing about the schema.
		return nil, fmt.Errorf("the answer is no schema: status %d, %s", status, mapping.Show(string(body)))
	}
	return &a, nil
}
