package main

import (
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/alecthomas/kong"
	"github.com/goccy/go-yaml"

	"example.com/bcestream/config"
	"example.com/bcestream/internal/admin/check"
)

// These tests hold what the manual shows against the program. The reference tables have
// tests of their own, on which these rely: settings and variables in config, routes in
// e2e/jigs, and metrics in e2e.

const repository = "../../"

func ok[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func glob(patterns ...string) (files []string) {
	for _, pattern := range patterns {
		files = append(files, ok(filepath.Glob(repository+pattern))...)
	}
	return files
}

// shown calls visit with the groups of each match in the manual, and fails if there is none.
func shown(t *testing.T, pattern string, visit func(page string, groups []string)) {
	t.Helper()
	found := false
	for _, page := range glob("README.md", "docs/*.md", "docs/*/*.md", "deploy/*.md", "examples/*.md", "examples/*/*.md") {
		text := strings.NewReplacer("\r", "", "\\\n", " ").Replace(string(ok(os.ReadFile(page))))
		for _, match := range regexp.MustCompile(pattern).FindAllStringSubmatch(text, -1) {
			found = true
			visit(strings.TrimPrefix(page, repository), match[1:])
		}
	}
	if !found {
		t.Errorf("nothing in the manual matches %s", pattern)
	}
}

func TestTheManualsLinksLeadSomewhere(t *testing.T) {
	link, heading := regexp.MustCompile(`\]\(([^)#:]*)(?:#([^)]*))?\)`), regexp.MustCompile(`(?m)^#+ (.*)`)
	for _, page := range glob("*.md", "*/*.md", "docs/*/*.md") {
		for _, m := range link.FindAllStringSubmatch(string(ok(os.ReadFile(page))), -1) {
			target := page
			if m[1] != "" {
				target = filepath.Join(filepath.Dir(page), m[1])
			}
			_, err := os.Stat(target)
			if err != nil || m[2] != "" && !slices.ContainsFunc(heading.FindAllStringSubmatch(string(ok(os.ReadFile(target))), -1), func(h []string) bool {
				return strings.ReplaceAll(regexp.MustCompile(`[^\w -]`).ReplaceAllString(strings.ToLower(h[1]), ""), " ", "-") == m[2]
			}) {
				t.Errorf("%s: %s leads nowhere", page, m[0])
			}
		}
	}
}

func TestTheManualsCommandsAndFlagsExist(t *testing.T) {
	flags := map[string][]string{}
	for _, command := range ok(kong.New(&commands{})).Model.Children {
		flags[command.Name] = []string{"help"}
		for _, flag := range command.Flags {
			flags[command.Name] = append(flags[command.Name], flag.Name, "no-"+flag.Name)
		}
	}
	unseen := maps.Clone(flags)
	shown(t, "(?m)(?:^|`|[$|/] ?)streamer ([a-z]+)\\b([^`|#;&\n]*)", func(page string, m []string) {
		if delete(unseen, m[0]); flags[m[0]] == nil {
			t.Errorf("%s: there is no command %s", page, m[0])
		}
		for _, flag := range regexp.MustCompile(`[ \[]--([\w-]+)`).FindAllStringSubmatch(m[1], -1) {
			if !slices.Contains(flags[m[0]], flag[1]) {
				t.Errorf("%s: %s has no flag --%s", page, m[0], flag[1])
			}
		}
	})
	for command := range unseen {
		t.Errorf("the manual does not show streamer %s", command)
	}
	all := slices.Concat(slices.Collect(maps.Values(flags))...)
	shown(t, "`--([\\w-]+)", func(page string, m []string) {
		ofAnotherProgram := page == "docs/performance.md" || strings.HasPrefix(page, "examples/")
		if !ofAnotherProgram && !slices.Contains(all, m[0]) {
			t.Errorf("%s: no command has the flag --%s", page, m[0])
		}
	})
}

func TestTheManualsVariablesMetricsAndRoutesAreInTheirTables(t *testing.T) {
	read := func(name string) string { return string(ok(os.ReadFile(repository + "docs/" + name))) }
	listed := func(pattern, table string) {
		text := read(table)
		shown(t, pattern, func(page string, m []string) {
			if !strings.Contains(text, "`"+m[0]+"`") {
				t.Errorf("%s: %s is not in %s", page, m[0], table)
			}
		})
	}
	listed(`\b(STREAMER_[A-Z_]*[A-Z])\b`, "configuration.md")
	listed(`\b(streamer_[a-z_]+?)(?:_bucket|_count|_sum)?\b`, "observability.md")

	var api struct{ Paths map[string]any }
	if err := yaml.Unmarshal([]byte(read("openapi.yaml")), &api); err != nil {
		t.Fatal(err)
	}
	routes := regexp.MustCompile(`\{\w+\}`).ReplaceAllString(strings.Join(slices.Collect(maps.Keys(api.Paths)), "|"), `[^/]+`)
	route := regexp.MustCompile("^(" + routes + ")$")
	shown(t, `(/api/[\w/{}$.-]*[\w}])`, func(page string, m []string) {
		if !route.MatchString(m[0]) {
			t.Errorf("%s: there is no route %s", page, m[0])
		}
	})
}

func TestTheManualsYAMLLoads(t *testing.T) {
	secret, file := regexp.MustCompile(`\{(env|file): [^}]*\}`), filepath.Join(t.TempDir(), "streamer.yaml")
	shown(t, "(?s)```yaml\n(.*?)```", func(page string, m []string) {
		var env []string
		example := secret.ReplaceAllStringFunc(m[0], func(string) string {
			env = append(env, fmt.Sprintf("SECRET%d=whsec_%032[1]d", len(env)))
			return fmt.Sprintf("{env: SECRET%d}", len(env)-1)
		})
		if strings.HasPrefix(example, "- ") {
			example = "rules:\n" + example
		}
		if strings.HasPrefix(example, "rules:") || strings.HasPrefix(example, "registry:") {
			example = "bridges:\n- name: b\n  topic: t\n  " + strings.ReplaceAll(example, "\n", "\n  ")
		}
		if err := os.WriteFile(file, []byte(example), 0o600); err != nil {
			t.Fatal(err)
		}
		cfg, err := config.Load(file, env)
		if err == nil {
			_, err = check.Settings(cfg)
		}
		if err != nil {
			t.Errorf("%s: %v in:\n%s", page, err, example)
		}
	})
}

// go test compiles and runs the examples. They must also be ones that a user can copy.
func TestTheManualsGoNamesExistAndItsExamplesAreCopyable(t *testing.T) {
	const public = "bce|checkpoint|config|event|pipeline|sinks|sources"
	declared := map[string]bool{}
	for _, file := range glob("*.go", "*/*.go", "pipeline/pipelinetest/*.go") {
		source := ok(parser.ParseFile(token.NewFileSet(), file, nil, 0))
		if !strings.HasSuffix(file, "_test.go") {
			for name := range source.Scope.Objects {
				declared[source.Name.Name+"."+name] = ast.IsExported(name)
			}
		}
		for _, i := range source.Imports {
			if strings.HasPrefix(filepath.Base(file), "example") && strings.Contains(i.Path.Value, "/internal/") {
				t.Errorf("%s imports %s", file, i.Path.Value)
			}
		}
	}
	shown(t, `\b((?:bcestream|pipelinetest|`+public+`)\.[A-Z]\w*)`, func(page string, m []string) {
		if !declared[m[0]] {
			t.Errorf("%s: there is no %s", page, m[0])
		}
	})
}
