package control

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"sync"

	"aqmctl/control/units"
)

// Register adds an algorithm to those that Lookup finds, and so to every command.
// Call it before anything is attached, and do not change a afterwards. It refuses
// a name that is taken, a parameter named like a key or flag that all algorithms
// have or may get, and a table whose defaults do not resolve.
func Register(a *Algorithm) error {
	if err := a.validate(); err != nil {
		return fmt.Errorf("register the algorithm %q: %w", a.Name, err)
	}
	registering.Lock()
	defer registering.Unlock()
	if slices.ContainsFunc(registry, func(b *Algorithm) bool { return b.Name == a.Name }) {
		return fmt.Errorf("register the algorithm %q: the name is taken", a.Name)
	}
	registry = append(registry, a)
	return nil
}

// plainName is a word that a flag, a TOML key and a variant of bench all carry as it is.
var plainName = sync.OnceValue(func() *regexp.Regexp {
	return regexp.MustCompile(`^[a-z][a-z0-9-]{0,31}$`)
})

const plainNameRule = "use up to 32 small letters, digits and hyphens, starting with a letter"

func (a *Algorithm) validate() error {
	switch {
	case !plainName().MatchString(a.Name):
		return errors.New("that cannot be a name: " + plainNameRule)
	case a.Name == "default" || strings.HasPrefix(a.Name, "kernel-"):
		return errors.New("the name is taken: set has a use for default, and bench for kernel-*")
	case a.Summary == "":
		return errors.New("it has no Summary")
	case a.Build == nil:
		return errors.New("it has no Build")
	}
	for i, row := range Table() {
		if rowIndex(a.Params, row.Name) != i {
			return errors.New("its Params must come from control.Table")
		}
	}
	for i, row := range a.Params {
		if rowIndex(a.Params, row.Name) != i {
			return paramErrorf(row.Name, "it is in the table twice")
		}
		if err := row.validate(); err != nil {
			return &ParamError{row.Name, err}
		}
	}
	_, err := a.Resolve(Link{Rate: 20 * units.Mbit, Frame: 1514}, nil)
	return err
}

func (r Param) validate() error {
	switch {
	case !plainName().MatchString(r.Name):
		return errors.New("that cannot be a name: " + plainNameRule)
	case r.common:
	case rowIndex(commonRows(), r.Name) >= 0:
		return errors.New("every algorithm shares this key: choose another name, or give it another default through CommonParam")
	case isReserved(r.Name):
		return errors.New("the name is reserved for a key or flag outside the algorithms: choose another")
	}
	switch {
	case r.Range == "":
		return errors.New("it takes no value: make it with NumberParam, ChoiceParam or their like")
	case r.derive == nil:
		return errors.New("it has no default: give it one with Fixed or Derived")
	}
	for _, choice := range r.Choices {
		if choice == "" || choice == "default" || choice != strings.ToLower(choice) || strings.ContainsAny(choice, " \t\n,:=") {
			return fmt.Errorf(`%q cannot be a choice: use one word in small letters, other than "default"`, choice)
		}
	}
	return nil
}
