package compat

import (
	"cmp"
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"reflect"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go"

	"example.com/bcestream/config"
	"example.com/bcestream/internal/evidence"
	"example.com/bcestream/internal/testkit/proctest"
	"example.com/bcestream/internal/web"
)

// find returns the groups of each match, and fails the test if there is none.
func find(t *testing.T, pattern, text string) [][]string {
	t.Helper()
	matches := regexp.MustCompile(pattern).FindAllStringSubmatch(text, -1)
	if matches == nil {
		t.Fatalf("nothing matches %s in:\n%s", pattern, text)
	}
	return matches
}

func read(t *testing.T, file string) string {
	t.Helper()
	text, err := os.ReadFile(file)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

var placeholder = regexp.MustCompile(`=[A-Z][A-Z_=,.-]*$`)

// commands lists the binary's commands, arguments and flags, with the defaults
// that its help shows.
func commands(t *testing.T) (entries []string) {
	help := func(args ...string) string {
		p := proctest.Start(t, append(args, "--help")...)
		p.Expect(0)
		return p.Stdout()
	}
	_, list, _ := strings.Cut(help(), "Commands:")
	for _, command := range find(t, `(?m)^  ([a-z-]+) `, list) {
		name, text := "command "+command[1], help(command[1])
		entries = append(entries, name)
		usage := find(t, `Usage: .*`, text)[0][0]
		for _, argument := range regexp.MustCompile(`\[?<[\w-]+>( \.\.\.)?\]?`).FindAllString(usage, -1) {
			entries = append(entries, name+" "+argument)
		}
		_, flags, _ := strings.Cut(text, "\nFlags:")
		for _, flag := range find(t, `(?m)^ {2,6}(?:(-\w), )?(--\S+)`, flags) {
			if flag[2] != "--help" {
				entries = append(entries, strings.TrimSpace(name+" "+placeholder.ReplaceAllString(flag[2], "=")+" "+flag[1]))
			}
		}
	}
	return entries
}

// settings lists the keys of the YAML file with their defaults, and the
// variables. A test in config keeps the manual's table of those true.
func settings(t *testing.T) []string {
	entries := keys("setting ", reflect.ValueOf(config.Default()))
	for _, row := range find(t, "(?m)^\\| `([a-z_.]+)` \\| (`STREAMER_[^|]*)", read(t, "../../docs/configuration.md")) {
		for _, variable := range find(t, `STREAMER_\w+`, row[2]) {
			entries = append(entries, "variable "+variable[0]+" sets "+row[1])
		}
	}
	if _, err := config.Load("", []string{"STREAMER_CONFIG=no-such-file"}); err != nil {
		entries = append(entries, "variable STREAMER_CONFIG names the file")
	}
	return entries
}

func keys(path string, section reflect.Value) (entries []string) {
	for field, value := range section.Fields() {
		if !field.IsExported() {
			continue
		}
		key := path + field.Tag.Get("yaml")
		if value.Kind() == reflect.Slice {
			key, value = key+"[]", reflect.Zero(value.Type().Elem())
		}
		switch {
		case value.Kind() == reflect.Struct && value.Type() != reflect.TypeFor[config.Secret]():
			entries = append(entries, keys(key+".", value)...)
		case value.IsZero():
			entries = append(entries, key)
		default:
			entries = append(entries, fmt.Sprint(key, " = ", value))
		}
	}
	return entries
}

const certifiedLot = `{"type":"chip.arrived","lot":"x","chip":"x","size":3}
{"type":"chip.arrived","lot":"x","chip":"y"}
{"type":"test.completed","lot":"x","a":"x","b":"y","a_says":"good","b_says":"good"}`

// served lists the routes and metrics of a running service.
func served(t *testing.T) []string {
	service := proctest.Serve(t, proctest.Options{})
	get := func(path string) (body string) {
		proctest.Eventually(t, func() (err error) {
			var status int
			if status, body, err = service.Get(path); err == nil && status != http.StatusOK {
				err = fmt.Errorf("%s: %d %s", path, status, body)
			}
			return err
		})
		return body
	}
	conn, err := nats.Connect(service.Bus, nats.Timeout(proctest.Patience))
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	if _, err := conn.Request("chips.in.x", []byte(certifiedLot), proctest.Patience); err != nil {
		t.Fatal(err)
	}
	service.Await("certified")
	entries := routes(t, get)

	// A histogram appears with its first value.
	proctest.Start(t, "simulate", "--bus", service.Bus, "--lots", "2", "--size", "21", "--patience", "2m").Expect(0)
	return append(entries, metrics(t, get("/metrics"))...)
}

// answers has the type of each route's JSON.
var answers = map[string]any{
	"/readyz": web.Status{}, "/api/line": web.Line{}, "/api/lots": web.List{}, "/api/lots/{id}": web.Detail{},
	"/api/lots/{id}/steps": web.Steps{}, "/api/lots/{id}/evidence": evidence.Evidence{}, "/api/chips/{id}": web.Whereabouts{},
	"/api/lots/{id}/certificate": web.Certificate{}, "/api/lots/{id}/chips": web.Chips{}, "/api/jigs": web.Jigs{}, "/api/trend": web.Trend{},
	"/api/tests": web.Tests{}, "/api/plan": web.Estimate{},
}

// posted is the same for the routes that write. The tests of e2e/jigs call them.
var posted = map[string]any{"/api/events": web.Outcome{}, "/api/bridges/{id}": web.Stored{}}

// routes finds the paths in the router's source, asks for each, and lists the
// fields that its answer can have.
func routes(t *testing.T, get func(string) string) []string {
	entries := fields("route refusal ", reflect.TypeFor[web.Refusal]())
	for _, m := range find(t, `at == "(/[\w/]*)"|case "([\w/{}.]+)":`, read(t, "../web/routes.go")) {
		path := cmp.Or(m[1], "/api/"+m[2])
		body := get(strings.ReplaceAll(path, "{id}", "x") + "?size=3") // The size is for /api/plan.
		entries = append(entries, "route "+path)
		if answer := answers[path]; answer != nil {
			decoder := json.NewDecoder(strings.NewReader(body))
			decoder.DisallowUnknownFields()
			if err := decoder.Decode(reflect.New(reflect.TypeOf(answer)).Interface()); err != nil {
				t.Fatalf("%s is no %T: %v", path, answer, err)
			}
			entries = append(entries, fields("route "+path+" ", reflect.TypeOf(answer))...)
		} else if strings.HasPrefix(path, "/api/") && !strings.HasSuffix(path, ".csv") {
			t.Errorf("add the type of %s to answers", path)
		}
	}
	for _, m := range find(t, `at == "(/[\w/]*)"|CutPrefix\(at, "(/[\w/]*)"`, read(t, "../web/write.go")) {
		path := cmp.Or(m[1], m[2]+"{id}")
		if posted[path] == nil {
			t.Fatalf("add the type of %s to posted", path)
		}
		entries = append(append(entries, "route POST "+path), fields("route POST "+path+" ", reflect.TypeOf(posted[path]))...)
	}
	return entries
}

func fields(path string, typ reflect.Type) (entries []string) {
	switch {
	case typ.Kind() == reflect.Pointer:
		return fields(path, typ.Elem())
	case typ.Kind() == reflect.Slice && typ.Elem().Kind() != reflect.Uint8:
		return fields(path+"[]", typ.Elem())
	case typ.Kind() != reflect.Struct || typ == reflect.TypeFor[time.Time]():
		return []string{path}
	}
	for field := range typ.Fields() {
		name, _, _ := strings.Cut(field.Tag.Get("json"), ",")
		if field.Anonymous && name == "" {
			entries = append(entries, fields(path, field.Type)...)
		} else if field.IsExported() && name != "-" {
			entries = append(entries, fields(path+"."+cmp.Or(name, field.Name), field.Type)...)
		}
	}
	return entries
}

func metrics(t *testing.T, scrape string) (entries []string) {
	for _, m := range find(t, `(?m)^# TYPE (streamer_\w+) (\w+)`, scrape) {
		name := "metric " + m[1]
		entries = append(entries, name+" "+m[2])
		series := find(t, `(?m)^`+m[1]+`(?:_count)?[{ ].*`, scrape)[0][0]
		for _, label := range regexp.MustCompile(`(\w+)="`).FindAllStringSubmatch(series, -1) {
			if !strings.HasPrefix(label[1], "otel_") {
				entries = append(entries, name+" label "+label[1])
			}
		}
	}
	return entries
}
