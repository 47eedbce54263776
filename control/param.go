package control

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"aqmctl/control/units"
)

// Kind is the form that a parameter's value takes.
type Kind string

// The kinds of parameter.
const (
	KindDepth  Kind = "depth" // a queue length: 5ms, 150p or 64kb
	KindTime   Kind = "time"
	KindNumber Kind = "number"
	KindCount  Kind = "count" // a whole number
	KindChoice Kind = "choice"
)

// Param is one row of an algorithm's table. Range and Default are in words.
// Make one with NumberParam or its like, and give it a default with Fixed or Derived.
type Param struct {
	Name    string   `json:"name"`
	Kind    Kind     `json:"kind"`
	Range   string   `json:"range"`
	Choices []string `json:"choices,omitempty"`
	Default string   `json:"default"`
	Help    string   `json:"help"`
	// Symbol is what the algorithm's paper calls the parameter, if anything.
	Symbol string `json:"symbol,omitempty"`

	low, high float64 // of a number or count; of a time, in nanoseconds
	derive    func(Params) value
	common    bool // its name means the same to every algorithm
}

// value is a parameter's value, in the field that its kind uses.
type value struct {
	depth  units.Depth
	time   time.Duration
	number float64
	choice string
	given  bool
	err    error // why a default is no valid value
}

// DepthParam is a queue's length: a time, packets or bytes.
func DepthParam(name, symbol, help string) Param {
	return Param{Name: name, Symbol: symbol, Help: help, Kind: KindDepth,
		Range: "a time (5ms), packets (150p) or bytes (64kb)"}
}

// TimeParam is a time from low to high.
func TimeParam(name, symbol, help string, low, high time.Duration) Param {
	return Param{Name: name, Symbol: symbol, Help: help, Kind: KindTime, low: float64(low), high: float64(high),
		Range: units.FormatDuration(low) + " to " + units.FormatDuration(high)}
}

// NumberParam is a number from low to high.
func NumberParam(name, symbol, help string, low, high float64) Param {
	return Param{Name: name, Symbol: symbol, Help: help, Kind: KindNumber, low: low, high: high,
		Range: formatNumber(low) + " to " + formatNumber(high)}
}

// CountParam is a whole number from low to high.
func CountParam(name, symbol, help string, low, high int) Param {
	row := NumberParam(name, symbol, help, float64(low), float64(high))
	row.Kind = KindCount
	return row
}

// ChoiceParam is one of some words in small letters. On and off also take true,
// yes, false and no.
func ChoiceParam(name, help string, choices ...string) Param {
	return Param{Name: name, Help: help, Kind: KindChoice, Choices: choices, Range: strings.Join(choices, ", ")}
}

func switchParam(name, help string) Param { return ChoiceParam(name, help, "on", "off") }

// called gives the row the symbol that it has in one paper.
func (r Param) called(symbol string) Param {
	r.Symbol = symbol
	return r
}

// Fixed gives the row a constant default, spelt as a user would.
func (r Param) Fixed(text string) Param {
	parsed := sync.OnceValue(func() value { return r.parseDefault(text) }) // not as every command starts
	return r.derivedValue(text, func(Params) value { return parsed() })
}

// Derived gives the row a default that depends on the link and on the rows above
// it. Help shows words, and derive spells the value as a user would.
func (r Param) Derived(words string, derive func(Params) string) Param {
	return r.derivedValue(words, func(p Params) value { return r.parseDefault(derive(p)) })
}

func (r Param) parseDefault(text string) value {
	v, err := r.parse(text)
	v.err = err
	return v
}

// derivedValue is Derived without the detour through text.
func (r Param) derivedValue(words string, derive func(Params) value) Param {
	r.Default, r.derive = words, derive
	return r
}

// derivedNumber is Derived for a number or count, rounded and kept in range.
func (r Param) derivedNumber(words string, derive func(Params) float64) Param {
	return r.derivedValue(words, func(p Params) value {
		n := derive(p)
		if r.Kind == KindCount {
			n = math.Round(n)
		} else {
			n, _ = strconv.ParseFloat(strconv.FormatFloat(n, 'g', 5, 64), 64)
		}
		return value{number: clamp(n, r.low, r.high)}
	})
}

// Check reports whether text is a valid value on some link.
func (r Param) Check(text string) error {
	_, err := r.parse(text)
	return err
}

func (r Param) parse(text string) (v value, err error) {
	word := strings.ToLower(strings.TrimSpace(text))
	switch r.Kind {
	case KindDepth:
		v.depth, err = units.ParseDepth(text)
		return v, err
	case KindChoice:
		v.choice = word
		if same, ok := switchWords[word]; ok && slices.Contains(r.Choices, same) {
			v.choice = same
		}
		if !slices.Contains(r.Choices, v.choice) {
			return v, fmt.Errorf("%q is not one of %s", text, r.Range)
		}
		return v, nil
	case KindTime:
		if v.time, err = units.ParseDuration(text); err != nil {
			return v, err
		}
		return v, r.checkRange(text, float64(v.time))
	default:
		if v.number, err = strconv.ParseFloat(word, 64); err != nil {
			return v, fmt.Errorf("%q is not a number: use %s", text, r.Range)
		}
		if r.Kind == KindCount && v.number != math.Trunc(v.number) {
			return v, fmt.Errorf("%q is not a whole number: use %s", text, r.Range)
		}
		return v, r.checkRange(text, v.number)
	}
}

var switchWords = map[string]string{"true": "on", "yes": "on", "false": "off", "no": "off"}

func (r Param) checkRange(text string, n float64) error {
	if n >= r.low && n <= r.high {
		return nil
	}
	return fmt.Errorf("%q is out of range: use %s", text, r.Range)
}

func (r Param) format(v value) string {
	switch r.Kind {
	case KindDepth:
		return v.depth.String()
	case KindTime:
		return units.FormatDuration(v.time)
	case KindChoice:
		return v.choice
	default:
		return formatNumber(v.number)
	}
}

func formatNumber(n float64) string { return strconv.FormatFloat(n, 'f', -1, 64) }

func rowIndex(rows []Param, name string) int {
	for i := range rows {
		if rows[i].Name == name {
			return i
		}
	}
	return -1
}
