package bridge

import (
	"encoding/base64"
	"strconv"

	"example.com/bcestream/internal/attach/mapping"
)

// connectDecimal is the name by which a Kafka Connect schema marks a decimal, whose
// value is in base64.
const connectDecimal = "org.apache.kafka.connect.data.Decimal"

// payload looks inside Kafka Connect's wrapper, if the value is one. A message that names
// a registry's schema has no wrapper, so fields called schema and payload are its own.
func (p *mapper) payload(value any) any {
	object, _ := value.(map[string]any)
	schema, hasSchema := object["schema"]
	payload, hasPayload := object["payload"]
	if !hasSchema || !hasPayload || len(object) != 2 || p.frames.Value.Schema != nil {
		return value
	}
	return withTypes(payload, schema)
}

// withTypes decodes the decimals and the wall-clock times within a value, in place. As
// text, 1001 would be the id "A+k=".
func withTypes(value, itsSchema any) any {
	schema, _ := itsSchema.(map[string]any)
	switch v := value.(type) {
	case string:
		if parameters, _ := schema["parameters"].(map[string]any); schema["name"] == connectDecimal {
			return decimal(v, parameters["scale"])
		}
	case int:
		if name, _ := schema["name"].(string); mapping.IsWallClock(name) {
			return mapping.WallClock(name, int64(v))
		}
	case []any:
		for i, element := range v {
			v[i] = withTypes(element, schema["items"])
			// A map whose keys are not text is a list of pairs.
			if pair, _ := element.([]any); len(pair) == 2 && schema["type"] == "map" {
				pair[0], pair[1] = withTypes(pair[0], schema["keys"]), withTypes(pair[1], schema["values"])
			}
		}
	case map[string]any:
		if schema["name"] == mapping.DebeziumDecimal {
			encoded, _ := v["value"].(string)
			return decimal(encoded, v["scale"])
		}
		if schema["type"] == "map" {
			for name, member := range v {
				v[name] = withTypes(member, schema["values"])
			}
		}
		fields, _ := schema["fields"].([]any)
		for _, f := range fields {
			fieldSchema, _ := f.(map[string]any)
			if name, _ := fieldSchema["field"].(string); v[name] != nil {
				v[name] = withTypes(v[name], fieldSchema)
			}
		}
	}
	return value
}

func decimal(encoded string, itsScale any) any {
	scale, ok := itsScale.(int)
	if text, isText := itsScale.(string); isText {
		var err error
		scale, err = strconv.Atoi(text)
		ok = err == nil
	}
	raw, err := base64.StdEncoding.DecodeString(encoded)
	if !ok || err != nil {
		raw = nil // which is no decimal
	}
	return mapping.Decimal(raw, scale)
}
