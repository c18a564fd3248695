package bridge

import (
	"os"
	"path/filepath"
	"testing"
)

// Publishers' own example messages are each mapped, ignored on purpose, or
// refused with their cause.
func TestPublishedSamples(t *testing.T) {
	folder := filepath.Join("..", "..", "..", "..", "shared", "samples")
	paths, _ := filepath.Glob(filepath.Join(folder, "*.json"))
	if len(paths) == 0 {
		t.Skip("no samples in", folder)
	}
	cfxBridge, flat := example(t, "cfx.yaml"), example(t, "flat.yaml")
	wrapped, err := compiled(t, `rules: [
		{when: 'body.op == "c"', emit: {type: chip.arrived, lot: "${body.source.table}", chip: "${body.after.id}"}},
		{when: 'body.type == "com.example.someevent"', emit: {type: chip.arrived, lot: "${data.appinfoA}", chip: "${data.appinfoB}"}}]`)
	if err != nil {
		t.Fatal(err)
	}

	memory, seen := Scratch{}, map[string]bool{}
	for _, c := range []struct {
		file   string
		bridge *Bridge
		name   string // of the CFX message whose body the file is
		want   []string
	}{
		{"cfx-envelope.json", cfxBridge, "", nil},
		{"cfx-work-orders-created.body.json", cfxBridge, "InformationSystem.WorkOrderManagement.WorkOrdersCreated",
			[]string{"lot.opened,lot:WO1122334455,size:220"}},
		{"cfx-work-started.body.json", cfxBridge, "Production.WorkStarted", nil},
		{"cfx-units-arrived.body.json", cfxBridge, "Production.UnitsArrived",
			[]string{"chip.arrived,lot:WO-1000-1000,chip:CARRIER5566/1", "chip.arrived,lot:WO-1000-1000,chip:CARRIER5566/2"}},
		{"cfx-units-tested.body.json", cfxBridge, "Production.TestAndInspection.UnitsTested", nil},
		{"umh-work-order-create.json", flat, "", []string{"lot.opened,lot:1234,size:100"}},
		{"debezium-with-schema.json", wrapped, "", []string{"chip.arrived,lot:customers,chip:1004"}},
		{"cloudevents-structured.json", wrapped, "", []string{"chip.arrived,lot:abc,chip:123"}},
		{"cloudevents-schema.json", wrapped, "", []string{"unknown_type: no rule matches..."}},
	} {
		text, err := os.ReadFile(filepath.Join(folder, c.file))
		if err != nil {
			t.Fatal(err)
		}
		message := string(text)
		if c.name != "" {
			message = gzipped("[" + cfx(c.name, "Loader1", message) + "]")
		}
		expect(t, c.file, mapped(t, c.bridge, memory, "plant.line1._analytics.work-order.create", message), c.want...)
		seen[c.file] = true
	}
	for _, path := range paths {
		if !seen[filepath.Base(path)] {
			t.Errorf("no case for %s", path)
		}
	}
}
