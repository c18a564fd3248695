package deploy

import (
	"cmp"
	"encoding/base64"
	"maps"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/goccy/go-yaml"
	"github.com/nats-io/nats-server/v2/server"

	"example.com/bcestream/config"
	"example.com/bcestream/internal/testkit/kafkatest"
	"example.com/bcestream/internal/testkit/proctest"
)

// site is what a deployment gives the streamer.
type site struct {
	file string // the text of its YAML file, if it has one
	env  map[string]string
	key  []byte // the file that STREAMER_SIGNING_KEY names
}

var secretFile = regexp.MustCompile(`file: (/[\w/.-]+)`)

// start validates the settings as written, and then runs the binary with them.
// Only folders and addresses are changed, to the test's own.
func (s site) start(t *testing.T) *proctest.Service {
	t.Helper()
	env, folder := maps.Clone(s.env), t.TempDir()
	save := func(name, text string) string {
		file := filepath.Join(folder, name)
		if err := os.WriteFile(file, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		return filepath.ToSlash(file)
	}
	if s.file != "" {
		if env["STREAMER_CONFIG"] == "" {
			t.Fatal("nothing tells the service of its file")
		}
		env["STREAMER_CONFIG"] = save("streamer.yaml", secretFile.ReplaceAllLiteralString(s.file, "file: '"+save("secret", "s3cret")+"'"))
	}
	if env["STREAMER_SIGNING_KEY"] != "" {
		env["STREAMER_SIGNING_KEY"] = save("key.pem", string(s.key))
	}
	cfg, err := config.Load("", environ(env))
	if err != nil {
		t.Fatal(err)
	}

	collector := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {}))
	t.Cleanup(collector.Close)
	for name := range env {
		if strings.HasSuffix(name, "_ENDPOINT") {
			env[name] = collector.URL
		}
	}
	env["STREAMER_LOG_FORMAT"], env["STREAMER_LISTEN"] = "json", "127.0.0.1:0"
	options := proctest.Options{Env: environ(env)}
	switch {
	case cfg.Bus.Protocol() == "kafka":
		options.Bus = "kafka://" + kafkatest.StartFake(t).Addr
	case cfg.Bus.URL != "":
		// This service only lends its broker. On the same prefix it would race for the decisions.
		options.Bus = proctest.Serve(t, proctest.Options{Args: []string{"--prefix", "unused"}}).Bus
	}
	service := proctest.Launch(t, options)
	// These brokers have one node and no logins. Settings for more can only start.
	if cfg.Bus.User != "" || cfg.Replicas > 1 {
		service.WaitListening()
	} else {
		service.WaitReady()
	}
	env["STREAMER_HTTP_ADDR"] = service.HTTP
	proctest.Command{Args: []string{"health", "--timeout", "2m"}, Env: environ(env)}.Start(t).Expect(0, "alive")
	return service
}

func environ(env map[string]string) (list []string) {
	for name, value := range env {
		list = append(list, name+"="+value)
	}
	return list
}

// assignments returns the NAME=value pairs of the lines that start with prefix.
func assignments(text, prefix string) map[string]string {
	env := map[string]string{}
	for line := range strings.Lines(text) {
		if rest, ok := strings.CutPrefix(line, prefix); ok {
			for _, pair := range strings.Fields(rest) {
				name, value, _ := strings.Cut(pair, "=")
				env[name] = value
			}
		}
	}
	return env
}

// inImage returns the image's variables, overridden by more.
func inImage(t *testing.T, more map[string]string) map[string]string {
	_, image, _ := strings.Cut(read(t, "Dockerfile"), "FROM scratch")
	env := assignments(image, "ENV ")
	maps.Copy(env, more)
	return env
}

func TestTheUnitsSettings(t *testing.T) {
	file, env := read(t, "streamer.yaml"), assignments(read(t, "streamer.service"), "Environment=")
	t.Run("as shipped", func(t *testing.T) { site{file: file, env: env}.start(t) })
	t.Run("with everything switched on", func(t *testing.T) {
		site{file: regexp.MustCompile(`(?m)^#(\w|  \w)`).ReplaceAllString(file, "$1"), env: env}.start(t)
	})
}

func TestTheImageNeedsAToken(t *testing.T) {
	if _, err := config.Load("", environ(inImage(t, nil))); err == nil || !strings.Contains(err.Error(), "http.token") {
		t.Errorf("without a token: %v", err)
	}
	site{env: inImage(t, map[string]string{"STREAMER_HTTP_TOKEN": "s3cret"})}.start(t)
}

func TestComposePlaysItsLine(t *testing.T) {
	type container struct {
		Command     []string
		Environment map[string]string
	}
	for _, file := range []string{"nats.yaml", "kafka.yaml"} {
		t.Run(file, func(t *testing.T) {
			t.Parallel()
			stack := parse[struct {
				Services struct{ Streamer, Line container }
			}](t, read(t, "compose/"+file)).Services
			if a, b := stack.Streamer.Environment["STREAMER_BUS"], stack.Line.Environment["STREAMER_BUS"]; a == "" || a != b {
				t.Fatalf("the service is on %q, and the line on %q", a, b)
			}
			service := site{env: inImage(t, stack.Streamer.Environment)}.start(t)
			line := proctest.Command{
				Args: append(stack.Line.Command, "--bus", service.Bus, "--size", "3"),
				Env:  environ(inImage(t, stack.Line.Environment)),
			}.Start(t)
			service.Await("certified")
			line.Stop()
		})
	}
}

func TestComposesNATSSyncsEveryWrite(t *testing.T) {
	options, err := server.ProcessConfigFile("compose/nats.conf")
	if err != nil {
		t.Fatal(err)
	}
	if !options.JetStream || !options.SyncAlways {
		t.Errorf("JetStream is %t, and SyncAlways %t", options.JetStream, options.SyncAlways)
	}
}

func TestHelmsExamples(t *testing.T) {
	for _, name := range []string{"nats.yaml", "kafka.yaml"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			values := "helm/streamer/examples/" + name
			if helm := os.Getenv("STREAMERTEST_HELM"); helm != "" {
				s := rendered(t, helm, values)
				if s.start(t); s.env["STREAMER_SIGNING_KEY"] == "" {
					t.Error("each pod would make its own key")
				}
			} else {
				merged(t, values).start(t)
			}
		})
	}
}

// merged stands in for Helm, since the chart passes its settings on unchanged.
func merged(t *testing.T, file string) site {
	type values struct {
		Settings map[string]any
		Env      map[string]string
	}
	chart, example := parse[values](t, read(t, "helm/streamer/values.yaml")), parse[values](t, read(t, file))
	maps.Copy(chart.Settings, example.Settings)
	text, err := yaml.Marshal(chart.Settings)
	if err != nil {
		t.Fatal(err)
	}
	env := inImage(t, example.Env)
	env["STREAMER_CONFIG"] = "streamer.yaml"
	return site{file: string(text), env: env}
}

func rendered(t *testing.T, helm, values string) site {
	out, err := exec.Command(helm, "template", "line", "helm/streamer", "--values", values).Output()
	if err != nil {
		t.Fatal(err)
	}
	type pod struct {
		Containers []struct {
			Env []struct{ Name, Value string }
		}
	}
	type object struct {
		Data map[string]string
		Spec struct{ Template struct{ Spec pod } }
	}
	s := site{env: inImage(t, nil)}
	for document := range strings.SplitSeq(string(out), "\n---\n") {
		o := parse[object](t, document)
		s.file = cmp.Or(s.file, o.Data["streamer.yaml"])
		if key, made := o.Data["signing-key"]; made {
			s.key, err = base64.StdEncoding.DecodeString(key)
			proctest.Must(t, err)
		}
		for _, container := range o.Spec.Template.Spec.Containers {
			for _, variable := range container.Env {
				s.env[variable.Name] = variable.Value
			}
		}
	}
	return s
}
