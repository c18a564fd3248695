package config

import (
	"os"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"
)

func manual(t *testing.T) string {
	t.Helper()
	text, err := os.ReadFile("../docs/configuration.md")
	if err != nil {
		t.Fatal(err)
	}
	return strings.ReplaceAll(string(text), "\r\n", "\n")
}

func TestTheManualHasEverySettingWithItsVariablesAndDefault(t *testing.T) {
	text := manual(t)
	rows := map[string][]string{}
	for _, row := range regexp.MustCompile("(?m)^\\| `.*").FindAllString(text, -1) {
		cells := strings.Split(strings.NewReplacer("`", "", " ", "").Replace(row), "|")
		rows[cells[1]] = cells[2:]
	}
	for key, zero := range settings(reflect.ValueOf(new(Config)).Elem()) {
		row := rows[key]
		if delete(rows, key); row == nil {
			t.Errorf("%s is not in the manual", key)
			continue
		}
		var names []string
		for _, v := range variables() {
			if v.key == key {
				names = append(names, v.name)
			}
		}
		if !slices.Equal(strings.Split(row[0], ","), names) {
			t.Errorf("%s: the manual gives the variables %s, not %s", key, row[0], names)
		}
		c := layers{Config: Default()}
		if err := c.set(key, row[2]); err != nil || zero.Type() != secretType && !reflect.DeepEqual(c.Config, Default()) {
			t.Errorf("%s: the default is not %q (%v)", key, row[2], err)
		}
	}
	for key := range rows {
		t.Errorf("the manual has %s, which is no setting", key)
	}
	for key, v := range keys(reflect.ValueOf(new(Config)).Elem()) {
		if (v.Kind() == reflect.Slice || v.Kind() == reflect.Map) && !strings.Contains(text, "`"+key+"`") {
			t.Errorf("%s is not in the manual", key)
		}
	}
}

func TestTheManualsExampleLoads(t *testing.T) {
	example := regexp.MustCompile("(?s)```yaml\n(.*?)```").FindStringSubmatch(manual(t))[1]
	c := loaded(t, strings.Replace(example, "/run/secrets/kafka", "'"+saved(t, "p\n")+"'", 1), "LINE_VIEW_TOKEN=t")
	if !c.Bus.TLS.Enabled || c.Bus.Password.Reveal() != "p" || c.HTTP.Token.Reveal() != "t" {
		t.Errorf("%+v", c)
	}
}
