package mqtt

import (
	"fmt"
	"strconv"
	"strings"
	"testing"
	"time"
)

func TestWhereDropsMakeAGap(t *testing.T) {
	// A number is so many messages, =N the broker's count, and a duration a wait. The count was 5 before.
	for _, c := range []struct{ name, story, want string }{
		{"after the backlog", "1000 =505 10 1s", "gaps after [1000], explained 505"},
		{"the count comes first", "20 =505 980 1s 10", "gaps after [1000], explained 505"},
		{"the backlog goes on", "1000 =505 4000 1s", "gaps after [1000 5000], explained 505"},
		{"a slow start", "=505 20 1s 980 1s", "gaps after [1000], explained 505"},
		{"the count comes late", "1000 =5 9s =505 1s", "gaps after [1000], explained 505"},
		{"the broker has restarted", "1000 =3 1s", "gaps after [1000], explained 3"},
		{"it has restarted and dropped nothing", "1000 =0 1s", "gaps after [], explained 0"},
		{"a backlog that fitted", "5000 =5 1s", "gaps after [], explained 5"},
		{"another client's drops", "50 1s =9 50 1s =20 50 1s 31s 1000 1s", "gaps after [], explained 20"},
	} {
		w, now, received, gaps := dropWatch{explained: 5, latest: 5}, time.Now(), 0, []int{}
		for word := range strings.FieldsSeq(c.story) {
			gap := false
			if n, err := strconv.Atoi(strings.TrimPrefix(word, "=")); err != nil {
				d, _ := time.ParseDuration(word)
				now = now.Add(d)
				gap = w.idled(d, now)
			} else if word[0] == '=' {
				gap = w.counted(uint64(n), now)
			} else {
				for received += n; n > 0; n-- {
					w.received(now)
				}
			}
			if gap {
				gaps = append(gaps, received)
			}
		}
		if got := fmt.Sprintf("gaps after %v, explained %d", gaps, w.explained); got != c.want {
			t.Errorf("%s: %s, want %s", c.name, got, c.want)
		}
	}
}
