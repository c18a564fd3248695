package bridge

import (
	"reflect"
	"testing"

	"example.com/bcestream/config"
	"example.com/bcestream/event"
)

func TestARuleCanEmitEveryFieldThatALineCanSend(t *testing.T) {
	keys := map[string]bool{}
	for key := range reflect.TypeFor[config.Emit]().Fields() {
		keys[key.Tag.Get("yaml")] = true
	}
	for _, typ := range event.LineTypes() {
		for _, f := range event.Fields(typ) {
			if !keys[f.Name] {
				t.Errorf("config.Emit lacks %s, a field of %s", f.Name, typ)
			}
		}
	}
}
