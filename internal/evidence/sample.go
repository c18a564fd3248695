package evidence

import (
	"errors"
	"fmt"
	"math/big"
	"strconv"
)

// The limits of a sample. They also bound the work of checking one.
const (
	maxSampleSize = 10_000_000
	maxLead       = 1000
	maxStakes     = 64
)

// Sample describes the random draw behind a certificate that states a risk.
type Sample struct {
	Risk     float64 `json:"risk"`
	JigError float64 `json:"jig_error"`
	// Draw numbers the lot's last draw, from 1. It shuffled the chips that arrived
	// as numbers 1 to Size, and its tests begin with FirstTest.
	Draw      int `json:"draw"`
	Size      int `json:"size"`
	FirstTest int `json:"first_test"`
	// Lost counts the chips of that draw that were removed after they were drawn,
	// and before their result. Each adds one to the lead.
	Lost int `json:"lost,omitempty"`
	// Stakes lists each lead at which the lot has been ready to certify. Every one
	// spent a part of the risk, and the last gave the certificate.
	Stakes []Stake `json:"stakes"`
}

// Stake is a lead, and the number of chips from which the lot was drawing.
type Stake struct {
	Population int `json:"population"`
	Lead       int `json:"lead"` // zero if none would have done
}

// Drawn is a chip that took part in the last draw.
type Drawn struct {
	Chip    string `json:"chip"`
	Arrival int    `json:"arrival"` // 1, 2, 3, ...
}

// Sampled is what Check worked out for a certificate that states a risk.
type Sampled struct {
	Risk     float64 `json:"risk"`
	JigError float64 `json:"jig_error"`
	// Lead is the least that keeps the risk, and Retained the lead that the chip has.
	Lead     int `json:"lead"`
	Retained int `json:"retained"`
	// PassedOver counts the chips that the draw gave, and that took no part in it.
	PassedOver int `json:"passed_over"`
}

// checkSample works out the draw and the lead again, and holds the tests to both.
func checkSample(e *Evidence) (*Sampled, error) {
	s := e.Sample
	if err := s.wellFormed(e); err != nil {
		return nil, fmt.Errorf("sample: %w", err)
	}
	last := s.Stakes[len(s.Stakes)-1]
	least := s.leastLead(*e.MaxBad)
	switch {
	case least == 0:
		return nil, fmt.Errorf("no lead keeps a risk of %g in a draw from %d chips of which %d may be bad", s.Risk, last.Population, *e.MaxBad)
	case last.Lead < least:
		return nil, fmt.Errorf("a risk of %g takes a lead of %d, but the lot stopped at %d", s.Risk, least, last.Lead)
	}
	order, retained, err := replay(e)
	if err != nil {
		return nil, err
	}
	if retained < last.Lead+s.Lost {
		return nil, fmt.Errorf("the tests give %q a lead of only %d, and the lot needed %d", e.Chip, retained, last.Lead+s.Lost)
	}
	passedOver, err := followDraw(e, order, s.Size-last.Population+s.Lost)
	if err != nil {
		return nil, err
	}
	return &Sampled{Risk: s.Risk, JigError: s.JigError, Lead: least + s.Lost, Retained: retained, PassedOver: passedOver}, nil
}

func (s *Sample) wellFormed(e *Evidence) error {
	switch {
	case !e.isSpider():
		return errors.New("only a spider lot can be sampled")
	case s.Risk <= 0 || s.Risk >= 1 || s.JigError < 0 || s.JigError >= 0.5:
		return fmt.Errorf("risk is %g and jig_error is %g; they must be between 0 and 1, and from 0 to below 0.5", s.Risk, s.JigError)
	case s.Size < 1 || s.Size > maxSampleSize || s.Lost < 0 || s.Lost > s.Size:
		return fmt.Errorf("size is %d and lost is %d; size must be from 1 to %d, and lost at most that", s.Size, s.Lost, maxSampleSize)
	case s.Draw < 1 || s.Draw > len(s.Stakes) || len(s.Stakes) > maxStakes:
		return fmt.Errorf("draw is %d and there are %d stakes; each draw has at least one, and a lot at most %d", s.Draw, len(s.Stakes), maxStakes)
	}
	for i, stake := range s.Stakes {
		if stake.Population < 0 || stake.Population > s.Size || stake.Lead < 0 || stake.Lead > maxLead {
			return fmt.Errorf("stake %d has population %d and lead %d; they must be from 0 to size, and from 0 to %d", i+1, stake.Population, stake.Lead, maxLead)
		}
	}
	return nil
}

// inDraw reports whether a test is a step of the last draw. In a lot that was corrected,
// the numbers of the tests need not be in their order.
func (e *Evidence) inDraw(t *Test) bool {
	return !t.CrossCheck && !t.EarlierDraw && (e.confirms() || t.Test >= e.Sample.FirstTest)
}

// decimal returns the number that a person wrote, rather than its binary neighbour.
func decimal(p float64) *big.Rat {
	exact, _ := new(big.Rat).SetString(strconv.FormatFloat(p, 'e', -1, 64))
	return exact
}

// odds returns r / (1 - r), where 1 - r is the least chance that a drawn chip is
// good and its result right. It returns nil unless that chance is above a half.
func (s *Sample) odds(population, maxBad int) *big.Rat {
	if population <= maxBad {
		return nil
	}
	one := big.NewRat(1, 1)
	right := new(big.Rat).Sub(one, decimal(s.JigError))
	right.Mul(right, big.NewRat(int64(population-maxBad), int64(population)))
	wrong := new(big.Rat).Sub(one, right)
	if wrong.Cmp(right) >= 0 {
		return nil
	}
	return wrong.Quo(wrong, right)
}

// leastLead returns the least lead for the last stake, or zero if none will do.
//
// A bad candidate ever leads by k with a chance of at most odds^k. Those chances,
// over all stakes, must sum to at most the risk. An earlier stake that does not fit
// is one from before the bound was raised. It costs nothing, because the amendment
// would have revoked a certificate at its lead.
func (s *Sample) leastLead(maxBad int) int {
	left, last := decimal(s.Risk), len(s.Stakes)-1
	for _, stake := range s.Stakes[:last] {
		if odds := s.odds(stake.Population, maxBad); odds != nil {
			k := big.NewInt(int64(stake.Lead))
			cost := new(big.Rat).SetFrac(new(big.Int).Exp(odds.Num(), k, nil), new(big.Int).Exp(odds.Denom(), k, nil))
			if cost.Cmp(left) <= 0 {
				left.Sub(left, cost)
			}
		}
	}
	odds := s.odds(s.Stakes[last].Population, maxBad)
	if odds == nil {
		return 0
	}
	// odds^k <= left, with both denominators multiplied out.
	cost, budget := new(big.Int).Set(left.Denom()), new(big.Int).Set(left.Num())
	for k := 1; k <= maxLead; k++ {
		if cost.Mul(cost, odds.Num()).Cmp(budget.Mul(budget, odds.Denom())) <= 0 {
			return k
		}
	}
	return 0
}
