package config

import (
	"fmt"
	"maps"
	"reflect"
	"regexp"
	"runtime"
	"slices"
	"strings"
)

const (
	variablePrefix = "STREAMER_"
	configVariable = variablePrefix + "CONFIG"
)

// variable is one way to give a setting in the environment.
type variable struct {
	name, key string
	isFile    bool // its value is the path of a secret
}

// variables lists them in the order of the settings, so that credentials in a
// URL yield to those given by name.
func variables() []variable {
	var list []variable
	for key, v := range settings(reflect.ValueOf(new(Config)).Elem()) {
		name := variablePrefix + strings.ToUpper(strings.ReplaceAll(key, ".", "_"))
		list = append(list, variable{name: name, key: key})
		if key == "bus.url" || key == "http.addr" {
			list = append(list, variable{name: name[:strings.LastIndexByte(name, '_')], key: key})
		}
		if v.Type() == secretType {
			list = append(list, variable{name: name + "_FILE", key: key, isFile: true})
		}
	}
	return list
}

// environment holds the variables that are not empty.
type environment map[string]string

func parseEnviron(environ []string) environment {
	env := environment{}
	for _, entry := range environ {
		name, value, _ := strings.Cut(entry, "=")
		name = variableName(name)
		// An env file saved on Windows leaves a carriage return behind.
		if env[name] = strings.TrimRight(value, "\r\n"); env[name] == "" {
			delete(env, name)
		}
	}
	return env
}

// variableName is the name under which env holds a variable. On Windows it has no case.
func variableName(name string) string {
	if runtime.GOOS == "windows" {
		return strings.ToUpper(name)
	}
	return name
}

// apply sets what the variables say. Those that the file has taken as secrets
// are gone from env by now.
func (env environment) apply(c *layers) error {
	known := []string{configVariable}
	givenBy := map[string]string{}
	for _, v := range variables() {
		known = append(known, v.name)
		text, given := env[v.name]
		if !given {
			continue
		}
		// The container image sets STREAMER_HTTP_ADDR, so STREAMER_HTTP may override it.
		if other, twice := givenBy[v.key]; twice && env[other] != text && v.key != "http.addr" {
			return fmt.Errorf("%s and %s both set %s; unset one", other, v.name, v.key)
		}
		givenBy[v.key] = v.name
		var err error
		if v.isFile {
			text, err = readSecret(text)
		}
		if err == nil {
			err = c.set(v.key, text)
		}
		if err != nil {
			return fmt.Errorf("%s: %w", v.name, err)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(env)) {
		if meant := misspelt(name, known); meant != "" {
			return fmt.Errorf("unknown variable %q; did you mean %s?", name, meant)
		}
	}
	return nil
}

// serviceLink matches what Kubernetes and Docker set for a service whose name
// starts with "streamer".
var serviceLink = regexp.MustCompile(`_(SERVICE_HOST|SERVICE_PORT(_\w+)?|PORT(_\d+_\w+)?)$`)

// misspelt returns the known variable that name was probably meant to be. The
// environment is not ours alone, so a name like STREAMER_IMAGE is let be.
func misspelt(name string, known []string) string {
	rest, ours := strings.CutPrefix(name, variablePrefix)
	if !ours || slices.Contains(known, name) || serviceLink.MatchString(name) {
		return ""
	}
	for _, k := range known {
		if strings.HasSuffix(k, "_"+rest) { // its section is missing
			return k
		}
	}
	meant, edits := nearest(name, known)
	section, _, nested := strings.Cut(rest, "_")
	if edits <= 1+len(rest)/6 || nested && slices.Contains([]string{"BUS", "EMBEDDED", "HTTP", "LOG"}, section) {
		return meant
	}
	return ""
}
