package jigs

import (
	"cmp"
	"encoding"
	"encoding/json"
	"flag"
	"fmt"
	"maps"
	"net/url"
	"os"
	"path"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/goccy/go-yaml"
	"github.com/santhosh-tekuri/jsonschema/v6"

	"example.com/bcestream/internal/evidence"
	"example.com/bcestream/internal/report"
	"example.com/bcestream/internal/web"
)

var update = flag.Bool("update", false, "write the schemas of docs/openapi.yaml anew")

const (
	description = "../../docs/openapi.yaml"
	generated   = "  # Written from the server's types by: go test ./e2e/jigs -run OpenAPI -update\n  schemas:\n"
)

// answerTypes has the type behind each schema that a route names.
var answerTypes = []any{
	web.Outcome{}, web.Tests{}, web.Claim{}, web.Stored{}, web.Estimate{}, report.Status{}, report.Line{}, report.List{}, report.Detail{}, report.Steps{}, report.Results{}, report.Corrections{},
	report.Certificate{}, report.Chips{}, report.Whereabouts{}, report.Jigs{}, report.Trend{}, report.Refusal{}, evidence.Evidence{},
}

func schemaName(t reflect.Type) string {
	if pkg := path.Base(t.PkgPath()); pkg != "web" && pkg != "report" && !strings.EqualFold(pkg, t.Name()) {
		return strings.ToUpper(pkg[:1]) + pkg[1:] + t.Name()
	}
	return t.Name()
}

// schemas holds YAML by name.
type schemas map[string]string

// of returns a type's schema, and adds those that it refers to.
func (all schemas) of(t reflect.Type) string {
	switch kind := t.Kind(); {
	case t == reflect.TypeFor[time.Time]():
		return "{type: string, format: date-time}"
	case t == reflect.TypeFor[json.RawMessage]():
		return "{$ref: '../event/schemas/decision.schema.json'}"
	case kind == reflect.String || t.Implements(reflect.TypeFor[encoding.TextMarshaler]()):
		return "{type: string}"
	case kind == reflect.Bool:
		return "{type: boolean}"
	case kind == reflect.Float64:
		return "{type: number}"
	case kind == reflect.Pointer:
		return "{anyOf: [" + all.of(t.Elem()) + ", {type: 'null'}]}"
	case kind == reflect.Slice && t.Elem().Kind() == reflect.Uint8:
		return "{type: string, contentEncoding: base64}"
	case kind == reflect.Slice || kind == reflect.Array:
		return "{type: array, items: " + all.of(t.Elem()) + "}"
	case kind == reflect.Map:
		return "{type: object, additionalProperties: " + all.of(t.Elem()) + "}"
	case kind != reflect.Struct:
		return "{type: integer}"
	}
	var bases, required []string
	var properties string
	for field := range t.Fields() {
		name, options, _ := strings.Cut(field.Tag.Get("json"), ",")
		if field.Anonymous && name == "" {
			bases = append(bases, all.of(field.Type))
		} else if name = cmp.Or(name, field.Name); field.IsExported() && name != "-" {
			if options == "" {
				required = append(required, name)
			} else if field.Type.Kind() == reflect.Pointer { // It is absent, and never null.
				field.Type = field.Type.Elem()
			}
			properties += fmt.Sprintf("        %s: %s\n", name, all.of(field.Type))
		}
	}
	text := "    " + schemaName(t) + ":\n      type: object\n"
	for _, list := range []struct {
		key   string
		items []string
	}{{"allOf", bases}, {"required", required}} {
		if list.items != nil {
			text += fmt.Sprintf("      %s: [%s]\n", list.key, strings.Join(list.items, ", "))
		}
	}
	all[schemaName(t)] = text + "      properties:\n" + properties
	return "{$ref: '#/components/schemas/" + schemaName(t) + "'}"
}

func read(t *testing.T, pattern string) (text string) {
	files, err := filepath.Glob(pattern)
	must(t, err)
	for _, file := range files {
		content, err := os.ReadFile(file)
		if must(t, err); !strings.HasSuffix(file, "_test.go") {
			text += string(content)
		}
	}
	return text
}

func TestOpenAPIHasTheServersTypes(t *testing.T) {
	all, text := schemas{}, read(t, description)
	for _, answer := range answerTypes {
		all.of(reflect.TypeOf(answer))
	}
	want, _, _ := strings.Cut(text, generated)
	want += generated
	for _, name := range slices.Sorted(maps.Keys(all)) {
		want += all[name]
	}
	if *update {
		must(t, os.WriteFile(description, []byte(want), 0o600))
	} else if text != want {
		t.Error("the schemas in docs/openapi.yaml are out of date: go test ./e2e/jigs -run OpenAPI -update")
	}
}

type reference struct {
	Ref string `json:"$ref"`
}

type parameter struct {
	reference
	Name, In string
	Example  any
}

type response struct {
	reference
	Content map[string]struct{ Schema *reference }
}

type openAPI struct {
	Paths map[string]map[string]struct {
		Parameters []parameter
		Responses  map[string]response
	}
	Components struct {
		Parameters map[string]parameter
		Responses  map[string]response
	}
}

// checker holds answers against the description.
type checker struct {
	instance
	api      openAPI
	compiler *jsonschema.Compiler
	location string
}

func newChecker(s instance) *checker {
	c := &checker{instance: s, compiler: jsonschema.NewCompiler()}
	text, err := yaml.YAMLToJSON([]byte(read(s.t, description)))
	must(s.t, err)
	must(s.t, json.Unmarshal(text, &c.api))
	document, err := jsonschema.UnmarshalJSON(strings.NewReader(string(text)))
	must(s.t, err)
	c.location, err = filepath.Abs(description)
	must(s.t, err)
	must(s.t, c.compiler.AddResource(c.location, document))
	return c
}

func (c *checker) check(status int, method, route, target, body string) {
	c.t.Helper()
	a := c.call(status, method, target, body)
	described, ok := c.api.Paths[route][strings.ToLower(method)].Responses[fmt.Sprint(status)]
	if described.Ref != "" {
		described = c.api.Components.Responses[path.Base(described.Ref)]
	}
	mediaType, _, _ := strings.Cut(a.header.Get("Content-Type"), ";")
	content, known := described.Content[mediaType]
	if !ok || !known {
		c.t.Errorf("%s %s: status %d with %s is not described", method, route, status, mediaType)
	} else if content.Schema != nil && content.Schema.Ref != "" {
		schema, err := c.compiler.Compile(c.location + content.Schema.Ref)
		must(c.t, err)
		value, err := jsonschema.UnmarshalJSON(strings.NewReader(a.body))
		must(c.t, err)
		// A schema allows further fields, for later releases. This release must have none.
		strict := json.NewDecoder(strings.NewReader(a.body))
		strict.DisallowUnknownFields()
		i := slices.IndexFunc(answerTypes, func(v any) bool { return schemaName(reflect.TypeOf(v)) == path.Base(content.Schema.Ref) })
		if err := cmp.Or(schema.Validate(value), strict.Decode(reflect.New(reflect.TypeOf(answerTypes[i])).Interface())); err != nil {
			c.t.Errorf("%s %s: %v\n%s", method, target, err, a.body)
		}
	}
}

func matches(pattern, text string) []string {
	var found []string
	for _, m := range regexp.MustCompile(pattern).FindAllStringSubmatch(text, -1) {
		found = append(found, cmp.Or(m[1:]...))
	}
	return found
}

func sameSet(t *testing.T, what string, described, served []string) {
	slices.Sort(described)
	slices.Sort(served)
	if described, served = slices.Compact(described), slices.Compact(served); !slices.Equal(described, served) {
		t.Errorf("%s described:\n%v\nand in the server's source:\n%v", what, described, served)
	}
}

func TestOpenAPIHoldsAgainstTheServer(t *testing.T) {
	t.Parallel()
	c := newChecker(serve(t, "", "", "STREAMER_CONFIG="+bridgeSettings(t)))
	c.check(200, "POST", "/api/events", "/api/events", arrivals("L1", 3, `"size":3,"grade":true`)+result("L1", "x1", "x2")+
		`{"type":"test.failed","lot":"L1","a":"x1","b":"x3","reason":"open"}`+result("L1", "x1", "x3")+
		strings.Replace(result("L1", "x1", "x2"), "good", "bad", 1)+
		`{"type":"test.completed","lot":"L1","a":"x1","b":"x2","a_says":"good","b_says":"good","test":3}`+arrivals("L2", 2, `"size":3`)+result("L2", "x8", "x9"))
	c.check(200, "POST", "/api/claims", "/api/claims", `{"jig":"J1"}`)
	c.check(400, "POST", "/api/claims", "/api/claims", `{}`)
	c.check(422, "POST", "/api/events", "/api/events", "nonsense")
	c.check(400, "POST", "/api/events", "/api/events", "")
	c.check(413, "POST", "/api/events", "/api/events", strings.Repeat(" ", 1<<20+1))
	c.check(202, "POST", "/api/bridges/{name}", "/api/bridges/mes", `{"kind":"ping"}`)
	c.check(404, "POST", "/api/bridges/{name}", "/api/bridges/other", "{}")
	c.check(404, "GET", "/api/lots/{lot}", "/api/lots/none", "")
	c.check(200, "GET", "/api/lots/{lot}", "/api/lots/L2", "")
	c.check(200, "GET", "/api/lots/{lot}/evidence", "/api/lots/L2/evidence", "")
	c.check(422, "GET", "/api/plan", "/api/plan?size=3&risk=1e-9&jig_error=0.1", "")

	// Every route that reads is asked with each parameter's example in turn.
	var routes, parameters []string
	for route, methods := range c.api.Paths {
		routes = append(routes, regexp.MustCompile(`\{\w+\}`).ReplaceAllString(route, "{id}"))
		target := strings.NewReplacer("{lot}", "L1", "{chip}", "x1").Replace(route) + "?"
		if route == "/api/plan" {
			target += "size=101&risk=0.01&"
		}
		for method, operation := range methods {
			for _, p := range append(operation.Parameters, parameter{In: "query"}) {
				if p.Ref != "" {
					p = c.api.Components.Parameters[path.Base(p.Ref)]
				}
				if p.In == "query" && p.Name != "" {
					parameters = append(parameters, p.Name)
				}
				if p.In == "query" && method == "get" {
					example := cmp.Or(p.Example, any(""))
					c.check(200, "GET", route, target+p.Name+"="+url.QueryEscape(fmt.Sprint(example)), "")
				}
			}
		}
	}

	source := read(t, "../../internal/web/*.go")
	sameSet(t, "routes", routes, matches(`\t(?:handle|get|read)\("(/[\w/{}.]*)"`, source))
	sameSet(t, "parameters", parameters,
		matches(`(?:q\.(?:number|flag|chance)|query\.Get)\("(\w+)"|query\["(\w+)"\]|\{"(\w+)", lot\.`, source))
}
