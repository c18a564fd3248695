package bce_test

import (
	"errors"
	"math/rand/v2"
	"slices"
	"testing"

	"example.com/bcestream/bce"
)

// largestGroup counts the retained chips of each set that agreements join.
func largestGroup(s *bce.Search, label []int) (largest int) {
	sizes := map[int]int{}
	for x := 1; x < len(label); x++ {
		if s.Fate(bce.Chip(x)).Retained {
			sizes[label[x]]++
			largest = max(largest, sizes[label[x]])
		}
	}
	return largest
}

// Inputs come in bursts here, with no call of Next between them.
func TestLargerLotsCertifyAsSoonAsTheRuleAllows(t *testing.T) {
	for seed := range uint64(600) {
		random := rand.New(rand.NewPCG(seed, 0))
		c := bce.Config{Strategy: bce.Strategy(seed % 3), Jigs: 1 + random.IntN(8), Grade: seed%2 == 0}
		n := 20 + random.IntN(100)
		maxBad := random.IntN(n / 2)
		bad, label := make([]bool, n+1), make([]int, n+1)
		for x := range label {
			label[x] = x
		}
		for _, x := range random.Perm(n)[:maxBad] {
			bad[x+1] = true
		}

		s := fullLot(t, c, n, maxBad)
		var open []bce.Test
		var certified, over bool
		forget := func(test bce.Test) { open = slices.DeleteFunc(open, func(o bce.Test) bool { return o == test }) }
		judge := func(step bce.Step) {
			right := true
			switch step.Kind {
			case bce.Ask:
				open = append(open, step.Test)
			case bce.Cancel:
				forget(step.Test)
			case bce.Retain, bce.Merge:
				from := label[step.B]
				for x := range label {
					if label[x] == from {
						label[x] = label[step.A]
					}
				}
			case bce.Certify:
				right, certified, over = !bad[step.A], true, !c.Grade
			case bce.GradeGood, bce.GradeBad:
				right = bad[step.A] == (step.Kind == bce.GradeBad)
			case bce.ShortLot:
				right, over = n-s.Counts().Removed <= 2*maxBad, true
			case bce.Graded:
				counts := s.Counts()
				right, over = counts.Good+counts.Bad+counts.Removed >= n || len(slices.Collect(s.Proven())) == 0, true
			case bce.PromiseBroken, bce.Revoke:
				right = false
			}
			if !right {
				t.Fatalf("seed %d: %+v is wrong", seed, step)
			}
		}
		for {
			for step := s.Next(); step.Kind != bce.Wait; step = s.Next() {
				judge(step)
			}
			if over {
				break
			}
			counts := s.Counts()
			if h := largestGroup(s, label); len(open) == 0 || !certified && (h != counts.Retained || h > 0 && h+counts.DiscardedPairs > maxBad) {
				t.Fatalf("seed %d: waiting for %v with %+v, but the largest group has %d chips", seed, open, counts, h)
			}
			for burst := 1 + random.IntN(3); burst > 0 && len(open) > 0; burst-- {
				if random.IntN(10) == 0 {
					test, _ := s.Remove(bce.Chip(1 + random.IntN(n)))
					forget(test)
					continue
				}
				test := open[random.IntN(len(open))]
				forget(test)
				judge(s.Resolve(test, bad[test.A] == bad[test.B]))
			}
		}
	}
}

func TestMisuseIsRefusedOrHarmless(t *testing.T) {
	s := fullLot(t, bce.Config{}, 3, 1)
	for _, c := range []bce.Config{
		{Strategy: bce.Spider + 1}, {Jigs: -1}, {OneWay: true, Strategy: bce.Halving}, {Risk: 0.01},
		{Strategy: bce.Spider, JigError: 0.01}, {Strategy: bce.Spider, Risk: 0.2}, {Strategy: bce.Spider, Risk: 0.01, JigError: 0.5},
	} {
		if s.Configure(c) == nil {
			t.Errorf("%+v was accepted", c)
		}
	}
	s.Next()
	test := s.Next().Test
	before := s.AppendState(nil)
	if s.Configure(bce.Config{}) == nil || s.SetBound(2) == nil || s.SetBound(-1) == nil || s.SetBound(1) != nil || s.Add() != bce.None {
		t.Error("a search that has begun took a new setting or chip")
	}
	s.Remove(bce.None)
	s.Remove(4)
	test.B = 3
	if s.Resolve(test, true).Kind != bce.Work || !slices.Equal(s.AppendState(nil), before) {
		t.Error("an unknown chip or test changed the search")
	}
	for n := range before {
		if _, err := bce.Restore(before[:n], nil); err == nil {
			t.Errorf("the first %d bytes of a state were restored", n)
		}
	}
}

func TestFindReportsWhyItHasNoChip(t *testing.T) {
	if _, err := bce.FindOneWay(nil, func(_, _ int) (bool, error) { return true, nil }); !errors.Is(err, bce.ErrNoChips) {
		t.Errorf("no chips gave %v", err)
	}
	fault := errors.New("no contact")
	if _, err := bce.Find([]int{1, 2, 3}, func(_, _ int) (bool, bool, error) { return true, true, fault }); !errors.Is(err, fault) {
		t.Errorf("a jig fault gave %v", err)
	}
}
