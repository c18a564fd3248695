package event

import (
	"slices"
	"testing"
)

// What rules 2 read differently, rules 1 must go on reading as they always did.
func TestEachVersionOfTheRulesReadsItsOwnWay(t *testing.T) {
	const (
		opened = `"type":"lot.opened","lot":"L"`
		result = `"type":"test.completed","lot":"L","a":"x","b":"y","a_says":"good"`
		amend  = `"type":"lot.amended","lot":"L"`
		waited = `"type":"test.waited","lot":"L","test":1`
	)
	for fields, want := range map[string][2]string{
		opened + `,"size":"3.000"`:                               {opened + `,"size":3`, "invalid_field"},
		opened + `,"size":"3,000"`:                               {"invalid_field", "invalid_field"},
		`"type":"chip.removed","lot":"L","chip":"\u0002x\u0003"`: {`"type":"chip.removed","lot":"L","chip":"\u0002x\u0003"`, `"type":"chip.removed","lot":"L","chip":"x"`},
		`"type":"lot.opened","lot":"\u0002\u0003"`:               {`"type":"lot.opened","lot":"\u0002\u0003"`, "invalid_field"},
		`"type":"lot.opened","lot":"\ufffd"`:                     {`"type":"lot.opened","lot":"` + "\ufffd\"", "invalid_field"},
		opened + `,"size":3.000`:                                 {opened + `,"size":3`, opened + `,"size":3`},
		opened + `,"size":"3.0000"`:                              {opened + `,"size":3`, opened + `,"size":3`},
		opened + `,"strategy":"spider"`:                          {"invalid_field", opened + `,"strategy":"spider"`},
		opened + `,"risk":"0,001"`:                               {opened, opened + `,"risk":0.001`},
		opened + `,"risk":"high"`:                                {opened, opened + `,"risk":-1`},
		opened + `,"risk":0.1,"risk":0.1`:                        {opened, opened + `,"risk":-1`},
		opened + `,"jig_error":NaN`:                              {opened, opened + `,"jig_error":-1`},
		result + `,"test":7`:                                     {result, result + `,"test":7`},
		result + `,"test":"leakage"`:                             {result, result},
		result + `,"test":7,"test":8`:                            {result, result},
		amend + `,"size":7,"revision":0`:                         {"unknown_type", amend + `,"size":7,"revision":0`},
		amend + `,"size":7`:                                      {"unknown_type", "invalid_field"},
		amend + `,"revision":1`:                                  {"unknown_type", "invalid_field"},
		amend + `,"size":7,"revision":1e19`:                      {"unknown_type", "over_limit"},
		waited:                                                   {"invalid_field", waited},
	} {
		for i, rules := range []Rules{Rules1, Rules2} {
			item := slices.Collect(rules.Decode([]byte("{"+fields+"}"), nil))[0]
			got := string(AppendEvent(nil, &item.Event))
			if got = got[1 : len(got)-1]; item.Rejection != nil {
				got = string(item.Rejection.Reason)
			}
			if got != want[i] {
				t.Errorf("rules %d read %s\nas   %s\nwant %s", rules, fields, got, want[i])
			}
		}
	}
}
