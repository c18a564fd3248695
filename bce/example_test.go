package bce_test

import (
	"fmt"

	"example.com/bcestream/bce"
)

// The example of the paper, with bad chips that call every chip good.
func ExampleFind() {
	bad := map[string]bool{"x3": true, "x4": true, "x5": true}
	chip, err := bce.Find([]string{"x1", "x2", "x3", "x4", "x5", "x6", "x7"},
		func(a, b string) (aSaysGood, bSaysGood bool, err error) {
			fmt.Println("test", a, b)
			return bad[a] || !bad[b], bad[b] || !bad[a], nil
		})
	fmt.Println(chip, err)
	// Output:
	// test x1 x2
	// test x1 x3
	// test x2 x4
	// test x5 x6
	// x7 <nil>
}

// Of 1,001 chips at most 100 are bad, and here they come first.
func ExampleFindAtRisk() {
	chips := make([]int, 1001)
	for i := range chips {
		chips[i] = i + 1
	}
	tests := 0
	sampling := bce.Sampling{MaxBad: 100, Risk: 1e-6, JigError: 0.01, Seed: "lot 42"}
	chip, err := bce.FindAtRisk(chips, sampling, func(a, b int) (aSaysGood, bSaysGood bool, err error) {
		tests++
		agree := (a > 100) == (b > 100)
		return agree, agree, nil
	})
	fmt.Println("chip", chip, "after", tests, "tests", err)
	// Output: chip 443 after 6 tests <nil>
}

// Two jigs grade five chips, of which at most one is bad.
func ExampleSearch() {
	const bad = 2
	s := bce.New(nil)
	if err := s.Configure(bce.Config{Jigs: 2, Grade: true}); err != nil {
		panic(err)
	}
	if err := s.SetBound(1); err != nil {
		panic(err)
	}
	for range 5 {
		s.Add()
	}
	s.Close()

	var jigs []bce.Test
	for {
		step := s.Next()
		if step.Kind == bce.Wait {
			if len(jigs) == 0 {
				return
			}
			test := jigs[0]
			jigs = jigs[1:]
			step = s.Resolve(test, test.A != bad && test.B != bad)
		}
		switch step.Kind {
		case bce.Ask:
			jigs = append(jigs, step.Test)
			fmt.Println("jig", step.Test.Slot, "tests", step.Test.A, "and", step.Test.B)
		case bce.Certify:
			fmt.Println(step.A, "is certified")
		case bce.GradeBad:
			fmt.Println(step.A, "is bad")
		}
	}
	// Output:
	// jig 1 tests 1 and 2
	// 3 is certified
	// jig 1 tests 3 and 1
	// 2 is bad
	// jig 1 tests 3 and 4
	// jig 2 tests 1 and 5
}
