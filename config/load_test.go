package config

import (
	"bytes"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"
)

func saved(t *testing.T, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "streamer.yaml")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func loaded(t *testing.T, yaml string, environ ...string) Config {
	t.Helper()
	c, err := Load(saved(t, yaml), environ)
	if err != nil {
		t.Fatalf("%q %q: %v", yaml, environ, err)
	}
	return c
}

func TestNothingGivenIsTheDefault(t *testing.T) {
	for _, yaml := range []string{"", "# nothing\n", "---\n", "bus:\nlog: {}\n", "%YAML 1.2\n---\nkeep: 0\n...\n"} {
		if c := loaded(t, yaml, "STREAMER_PREFIX="); !reflect.DeepEqual(c, Default()) {
			t.Errorf("%q: %+v", yaml, c)
		}
	}
}

func TestFlagsOverrideVariablesWhichOverrideTheFile(t *testing.T) {
	path := saved(t, "data: file\nprefix: file\noverdue: 1d12h\ncreate: no\nhttp: localhost:1\nbus: nats://u:file@a\n")
	c, err := Load("",
		[]string{"STREAMER_CONFIG=" + path, "STREAMER_DATA=variable\r", "STREAMER_PREFIX=variable", "STREAMER_BUS_PASSWORD=variable"},
		Flag{"--prefix", "prefix", "flag"}, Flag{"--data", "data", ""})
	want := Default()
	want.Data, want.Prefix, want.Overdue, want.Create, want.HTTP.Addr = "variable", "flag", 36*time.Hour, false, "localhost:1"
	want.Bus = Bus{URL: "nats://a", User: "u", Password: NewSecret("variable")}
	if err != nil || !reflect.DeepEqual(c, want) {
		t.Errorf("got %+v, %v\nwant %+v", c, err, want)
	}
}

func TestEncodingsAndLineEnds(t *testing.T) {
	const yaml = "# Prüfung\ndata: Prüfung €\nlog:\n  level: warn\n"
	comment := strings.Replace(yaml, "ü", "\xfc", 1)
	crlf := strings.ReplaceAll(yaml, "\n", "\r\n")
	little, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(crlf)
	big, _ := unicode.UTF16(unicode.BigEndian, unicode.UseBOM).NewEncoder().String(yaml)
	for _, text := range []string{yaml, "\ufeff" + crlf, strings.ReplaceAll(yaml, "\n", "\r"), comment, little, big} {
		if c := loaded(t, text); c.Data != "Prüfung €" || c.Log.Level != "warn" {
			t.Errorf("%q: %+v", text, c)
		}
	}
}

func TestWaysToGiveASecret(t *testing.T) {
	file := saved(t, "007\r\n")
	for _, c := range []Config{
		loaded(t, "http: {token: 007}"),
		loaded(t, "http:\n  token: |\n    007\n"),
		loaded(t, "http: {token: {file: '"+file+"'}}"),
		loaded(t, "http: {token: {env: STREAMER_HTTP_PASS}}", "STREAMER_HTTP_PASS=007"),
		loaded(t, "", "STREAMER_HTTP_TOKEN=007"),
		loaded(t, "", "STREAMER_HTTP_TOKEN_FILE="+file),
	} {
		if got := c.HTTP.Token.Reveal(); got != "007" {
			t.Errorf("got %q", got)
		}
	}
}

func TestASecretThatDoesNotDecodeIsRefused(t *testing.T) {
	if _, err := Load("", []string{"STREAMER_HTTP_TOKEN_FILE=" + saved(t, "caf\xe9")}); err == nil || !strings.Contains(err.Error(), "not UTF-8") {
		t.Error(err)
	}
}

func TestCredentialsLeaveTheURL(t *testing.T) {
	for given, want := range map[string][4]string{
		"NATS://a:1/, b":                    {"nats://a:1,b", "", "", ""},
		"nats://u:p%2Fq@a:1":                {"nats://a:1", "u", "p/q", ""},
		"nats://u:p@/,:%q@a:1":              {"nats://a:1", "u", "p@/,:%q", ""},
		"tls://u:p@a:1,tls://u:p@[::1]:2":   {"tls://a:1,[::1]:2", "u", "p", ""},
		"nats://token@a:1,nats://token@b:2": {"nats://a:1,b:2", "", "", "token"},
	} {
		b := loaded(t, "", "STREAMER_BUS="+given).Bus
		if got := [4]string{b.URL, b.User, b.Password.Reveal(), b.Token.Reveal()}; got != want {
			t.Errorf("%s: got %q, want %q", given, got, want)
		}
	}
}

func TestSecretsDoNotPrint(t *testing.T) {
	c := loaded(t, "bus: nats://u:hunter2@a\nhttp: {token: hunter2}")
	var out bytes.Buffer
	fmt.Fprintf(&out, "%v %+v %#v", c, c, c)
	slog.New(slog.NewJSONHandler(&out, nil)).Info("", "config", c, "token", c.HTTP.Token)
	slog.New(slog.NewTextHandler(&out, nil)).Info("", "config", c, "token", c.HTTP.Token)
	if strings.Contains(out.String(), "hunter2") {
		t.Error(out.String())
	}
}

// Each case is a file or a variable. None of the errors may show hunter2.
func TestErrorsNameTheCauseAndNoSecret(t *testing.T) {
	for given, want := range map[string]string{
		"data: d\nprefx: p":                                    `line 2: unknown key "prefx"; did you mean "prefix"?`,
		"bus:\n  tls:\n    cret: c":                            `line 3: bus.tls: unknown key "cret"; did you mean "cert"?`,
		"bridges:\n- name: a\n  rules:\n  - emit: [{tpye: x}]": `line 4: bridges[0].rules[0].emit[0]: unknown key "tpye"; did you mean "type"?`,
		"password: hunter2":                                    `did you mean "password", indented under "bus"?`,
		"log_level: warn":                                      `did you mean "level", indented under "log"?`,
		"log: {verbosity: 3}":                                  "of: level, format",
		"data: a\ndata: b":                                     `line 2: not valid YAML: mapping key "data" already defined`,
		"data: a\n---\ndata: b":                                "line 3: a second YAML document",
		"log:\n\tlevel: warn":                                  "line 2: not valid YAML: a tab",
		"log:\n\u00a0level: warn":                              "line 2: a no-break space",
		"data:\u00a0d":                                         "line 1: a no-break space",
		"data: é\nprefix: \xe9":                                "line 2: the encoding",
		`data: "C:\data"`:                                      "single quotes",
		"keep: 30":                                             `line 1: keep: "30" is no duration`,
		"keep: 3M":                                             `line 1: keep: "3M" may be minutes or months`,
		"keep: 200000d":                                        "no duration",
		"shards: two":                                          "no whole number",
		"create: maybe":                                        "neither true nor false",
		"data: [a]":                                            "expected one value",
		"log: &a {<<: *a}":                                     "too much nesting",
		"bus:\n  password: \"hunter2\n  user: u":               "line 2: not valid YAML",
		"bus:\n  password: hunter2\n user: u":                  "line 3: not valid YAML",
		"bus:\n  password: |hunter2\n":                         "line 2: not valid YAML",
		"bus:\n  password: *hunter2":                           "needs quotes",
		"bus:\n  password: &hunter2\n  user: u":                "needs quotes",
		"bus:\n  password: !hunter2\n":                         "line 2",
		"bus:\n  password: {hunter2}":                          "{file: PATH}",
		"bus:\n  password: {file: hunter2}":                    "cannot read",
		"bus:\n  password: {env: hunter2}":                     "not set",
		"bus:\n  password:hunter2":                             "bus.url must start",
		"bus: {user: u, pasword:hunter2}":                      `did you mean "password"?`,
		"bus: u:hunter2@a":                                     "bus.url must start",
		"bus: nats://u:hunter2":                                "server 1 is not host:port",
		"bus: nats://a:1?password=hunter2":                     "server 1 is not host:port",
		"bus: kafka://a:1,b":                                   "server 2 is not host:port",
		"bus: kafka://u:hunter2@a:1":                           "bus.sasl must be",
		"bus: {url: 'kafka://a:1', token: hunter2}":            "bus.token is for NATS",
		"bus: {url: 'nats://a', sasl: plain}":                  "bus.sasl is for Kafka",
		"bus: {url: 'nats://a', domain: hub, api_prefix: js}":  "give one",
		"bus: {url: 'nats://a', domain: a.b}":                  "no dot",
		"bus: {url: 'nats://a', inbox_prefix: a.>}":            "bus.inbox_prefix is",
		"bus: {url: 'nats://a', max_stream_mb: -1}":            "bus.max_stream_mb is",
		"bus: {url: 'kafka://a:1', domain: hub}":               "are for NATS",
		"embedded: {password: hunter2}":                        "go together",
		"embedded: {key: k}":                                   "go together",
		"bus: {url: 'nats://a', session_timeout: 1s}":          "are for Kafka",
		"bus: {url: 'kafka://a:1', session_timeout: 9ms}":      "from 1s to 5m",
		"bus: {url: 'kafka://a:1', sasl: oauthbearer}":         "needs bus.oauth.token_url",
		"bus: {url: 'kafka://a:1', oauth: {token_file: f}}":    "needs bus.sasl",
		"bus: {url: 'nats://t@a', nkey: n}":                    "bus.token and bus.nkey",
		"bus: {url: 'nats://a', user: u}":                      "go together",
		"bus: {url: 'nats://a', tls: {cert: c}}":               "go together",
		"bus: {tls: true}":                                     "bus.url is missing",
		"shards: 2":                                            "shards is for Kafka",
		"replicas: 3":                                          "embedded broker",
		"prefix: a.b":                                          "prefix is",
		"overdue: -1s":                                         "negative",
		"listen: 4222":                                         "listen must be host:port",
		"http: :8470":                                          "set http.token",
		"http: http://u:hunter2@a:1":                           "without a scheme",

		"STREAMER_PREFX=p":                "did you mean STREAMER_PREFIX?",
		"STREAMER_PASSWORD=hunter2":       "did you mean STREAMER_BUS_PASSWORD?",
		"STREAMER_BUS_PASS=hunter2":       "unknown variable",
		"STREAMER_EMBEDDED_HOST=h":        "unknown variable",
		"STREAMER_DOMAIN=hub":             "did you mean STREAMER_BUS_DOMAIN?",
		"STREAMER_KEEP=soon":              `STREAMER_KEEP: "soon" is no duration`,
		"STREAMER_BUS_TOKEN_FILE=hunter2": "STREAMER_BUS_TOKEN_FILE: cannot read",
		"STREAMER_CONFIG=missing.yaml":    "missing.yaml",

		"STREAMER_BUS=nats://a STREAMER_BUS_URL=nats://b": "both set bus.url",
	} {
		path, environ := "", strings.Fields(given)
		if !strings.HasPrefix(given, variablePrefix) {
			path, environ = saved(t, given), nil
		}
		_, err := Load(path, environ)
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%q\n got %v\nwant %s", given, err, want)
		}
	}
}

func TestOtherProgramsVariablesAreLetBe(t *testing.T) {
	c := loaded(t, "", "STREAMER_PORT=tcp://10.0.0.1:8470", "STREAMER_PORT_8470_TCP_ADDR=10.0.0.1",
		"STREAMER_SERVICE_HOST=10.0.0.1", "STREAMER_SERVICE_PORT_HTTP=8470", "STREAMER_HTTP_PORT=tcp://10.0.0.1:1",
		"STREAMER_IMAGE=x", "STREAMER_BIN=x", "STREAMER_VERSION=1")
	if !reflect.DeepEqual(c, Default()) {
		t.Errorf("%+v", c)
	}
}

func TestAnOpenAddressNeedsATokenOrAWaiver(t *testing.T) {
	for _, yaml := range []string{"http: '[::1]:0'", "http: {addr: ':1', open: true}", "http: {addr: '0.0.0.0:1', token: t}"} {
		if c := loaded(t, yaml); c.HTTP.Addr == Default().HTTP.Addr {
			t.Errorf("%s: the address was not taken", yaml)
		}
	}
}

func TestListsTreesAndAnchors(t *testing.T) {
	c := loaded(t, `
outputs:
  - &first
    name: a
    bus: nats://u:p@site
    topic: t
    types: chip.certified
    headers: {bin: 01}
    body: {n: -1, list: [true, "2", ~, 0.5]}
  - {name: b, <<: *first}
`)
	want := Output{
		Name: "b", Bus: Bus{URL: "nats://site", User: "u", Password: NewSecret("p")}, Topic: "t",
		Types: []string{"chip.certified"}, Headers: map[string]string{"bin": "01"},
		Body: map[string]any{"n": int64(-1), "list": []any{true, "2", nil, 0.5}},
	}
	if len(c.Outputs) != 2 || !reflect.DeepEqual(c.Outputs[1], want) {
		t.Errorf("got %+v\nwant %+v", c.Outputs, want)
	}
}

func TestALoginInAURLGoesToThatBrokerAlone(t *testing.T) {
	for yaml, want := range map[string]Bus{
		"bus: nats://u:p@line":                          {URL: "nats://trial"},
		"bus: nats://token@line":                        {URL: "nats://trial"},
		"bus: {url: nats://line, user: u, password: p}": {URL: "nats://trial", User: "u", Password: NewSecret("p")},
	} {
		if c := loaded(t, yaml, "STREAMER_BUS=nats://trial"); !reflect.DeepEqual(c.Bus, want) {
			t.Errorf("%s: %+v", yaml, c.Bus)
		}
	}
}

func TestTheImagesAddressCanBeOverriddenByEitherName(t *testing.T) {
	if c := loaded(t, "", "STREAMER_HTTP_ADDR=:8470", "STREAMER_HTTP=localhost:1"); c.HTTP.Addr != "localhost:1" {
		t.Errorf("the address is %s", c.HTTP.Addr)
	}
}
