package control

import (
	"fmt"
	"maps"
	"slices"
	"strings"
)

// Algorithm is a control law and the table of its parameters.
type Algorithm struct {
	Name    string `json:"name"`
	Summary string `json:"summary"`
	// FastLane and Fair say whether, by default, sparse flows pass the queue and
	// each flow has a queue of its own. With Fair, hosts get equal shares, and calls go first.
	FastLane bool `json:"fast_lane"`
	Fair     bool `json:"fair"`
	// Spaced asks for drops at even intervals, not independent ones.
	Spaced bool `json:"-"`
	// Params comes from Table, and starts with the rows that all algorithms have.
	Params []Param `json:"params"`

	// Build returns a controller that has yet to be tuned. To get one that is
	// ready, call New.
	Build func() Controller `json:"-"`
	// Check, if set, refuses values that do not fit together, with a *ParamError.
	Check func(Params) error `json:"-"`
}

// Param finds a row of the table by its name.
func (a *Algorithm) Param(name string) (Param, bool) {
	if i := rowIndex(a.Params, name); i >= 0 {
		return a.Params[i], true
	}
	return Param{}, false
}

// Resolve checks the given parameters and derives the others from the link. An
// error that lies with a parameter is a *ParamError.
func (a *Algorithm) Resolve(link Link, given map[string]string) (_ Params, err error) {
	// Check and the defaults may be another program's code, run by a daemon that
	// has other links to keep.
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("the parameters of %s panicked: %v", a.Name, cause)
		}
	}()
	if link.Rate <= 0 || link.Frame <= 0 {
		return Params{}, fmt.Errorf("a link needs a positive rate and frame size, not %v and %v", link.Rate, link.Frame)
	}
	p := Params{link: link, rows: a.Params, values: make([]value, len(a.Params))}
	for _, name := range slices.Sorted(maps.Keys(given)) {
		i := rowIndex(a.Params, name)
		if i < 0 {
			return Params{}, paramErrorf(name, "%s has no such parameter: it takes %s", a.Name, a.paramNames())
		}
		v, err := a.Params[i].parse(given[name])
		if err != nil {
			return Params{}, &ParamError{name, err}
		}
		v.given = true
		p.values[i] = v
	}
	// In table order, so a default may use any given value and any row above it.
	for i, row := range a.Params {
		if !p.values[i].given {
			p.values[i] = row.derive(p)
			p.values[i].given = false
		}
		if err := p.values[i].err; err != nil {
			return Params{}, paramErrorf(row.Name, "its default does not hold: %w", err)
		}
	}
	err = checkLimit(p)
	if err == nil && a.Check != nil {
		err = a.Check(p)
	}
	if err != nil {
		return Params{}, err
	}
	return p, nil
}

// New returns a controller for one queue. p must come from a.Resolve.
func (a *Algorithm) New(p Params) Controller {
	c := a.Build()
	c.Tune(p)
	c.Reset(0)
	return c
}

func (a *Algorithm) paramNames() string {
	names := make([]string, len(a.Params))
	for i, row := range a.Params {
		names[i] = row.Name
	}
	return strings.Join(names, ", ")
}

// ParamError is a parameter that is unknown, malformed or out of range.
type ParamError struct {
	Name string
	Err  error
}

func (e *ParamError) Error() string { return e.Name + ": " + e.Err.Error() }

// Unwrap returns the cause.
func (e *ParamError) Unwrap() error { return e.Err }

func paramErrorf(name, format string, args ...any) error {
	return &ParamError{name, fmt.Errorf(format, args...)}
}
