package outbound

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/attach/mapping"
)

// attributes are the members of every decision's CloudEvent.
var attributes = strings.Fields("specversion id source type subject time datacontenttype data")

// dataFields has the fields that each type's data can have. A test holds it
// against the decisions' schema.
var dataFields = map[event.Type]string{
	event.TestRequested:      "lot seq test a b one_way attempt slot cross_check",
	event.TestCancelled:      "lot seq test a b slot",
	event.PairDiscarded:      "lot seq chips",
	event.GroupsDiscarded:    "lot seq a b pairs",
	event.ResultDisputed:     "lot seq a b",
	event.ResultContradicted: "lot seq a b",
	event.ChipCertified:      "lot seq chip max_bad retained discarded_pairs tests chips_used disputed size contradicted risk jig_error lead",
	event.LotFailed:          "lot seq reason detail",
	event.ChipGraded:         "lot seq chip grade",
	event.LotGraded:          "lot seq good bad ungraded tests",
	event.CertificateRevoked: "lot seq chip detail",
	event.EventRejected:      "lot reason detail bridge partition position payload",
	event.TestOverdue:        "lot test a b attempt slot",
}

var decisionTypes = slices.Sorted(maps.Keys(dataFields))

// template compiles text over the output's decisions. It refuses a field that none
// of their types has, which would be delivered as null without a word.
func (o *Output) template(source string) (*mapping.Template, error) {
	t, err := mapping.CompileTemplate(source)
	if err != nil {
		return nil, err
	}
	var fields []string
	for _, typ := range decisionTypes {
		if o.Takes(typ) {
			fields = append(fields, strings.Fields(dataFields[typ])...)
		}
	}
	fields = slices.Compact(slices.Sorted(slices.Values(fields)))
	for _, path := range t.Reads() {
		if err := checkPath(path, fields); err != nil {
			return nil, fmt.Errorf("%s: %w", strings.Join(path, "."), err)
		}
	}
	return t, nil
}

func checkPath(path mapping.Path, fields []string) error {
	if path[0] == "body" && len(path) > 1 {
		if path = path[1:]; !slices.Contains(attributes, path[0]) || path[0] != "data" && len(path) > 1 {
			return fmt.Errorf("a decision's CloudEvent has no such field; it has %s", strings.Join(attributes, ", "))
		}
	}
	if path[0] == "data" && (len(path) > 2 || len(path) == 2 && !slices.Contains(fields, path[1])) {
		return fmt.Errorf("no decision of this output's types has such a field; they have %s", strings.Join(fields, ", "))
	}
	return nil
}
