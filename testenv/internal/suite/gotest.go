package main

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"strings"

	"aqmctl/internal/testkit"
)

// An event is a line of go test -json: see go doc test2json.
type event struct {
	Action, Package, Test, Output, Key, Value string
	Elapsed                                   float64
}

// goTest runs go test. As each package ends, it enters how its tests ended in the
// ledger. It returns the same for all of them.
func (s *suite) goTest(place, module, pattern string, packages ...string) map[test]outcome {
	cmd := s.command(place, module, pattern, packages)
	cmd.Stderr = s.out
	ended, blamed := map[test]outcome{}, false
	r := reader{place: place, module: module, out: s.out, seen: map[test]outcome{}}
	r.enter = func(outcomes map[test]outcome) {
		s.add(outcomes)
		for t, o := range outcomes {
			ended[t], blamed = o, blamed || o.action == fail
		}
		select {
		case s.news <- struct{}{}:
		default:
		}
	}
	stdout, err := cmd.StdoutPipe()
	if err == nil {
		err = cmd.Start()
	}
	if err == nil {
		err = errors.Join(r.read(stdout), cmd.Wait())
	}
	for t := range r.seen { // go test itself has died
		r.finish(t.pkg)
	}
	if err != nil && !blamed {
		s.broke(fmt.Sprintf("go test %s on %s", strings.Join(packages, " "), place), err)
	}
	return ended
}

// A reader follows one go test. To it, a package is a test with no name.
type reader struct {
	place, module string
	out           io.Writer
	seen          map[test]outcome // of the packages that have not ended
	enter         func(map[test]outcome)
}

func (r *reader) read(stdout io.Reader) error {
	lines := bufio.NewScanner(stdout)
	for lines.Scan() {
		var e event
		switch {
		case json.Unmarshal(lines.Bytes(), &e) != nil:
			fmt.Fprintln(r.out, lines.Text())
		case e.Package == "":
			fmt.Fprint(r.out, e.Output) // the compiler's
		default:
			r.note(e)
		}
	}
	_, _ = io.Copy(io.Discard, stdout) // after an error, so that go test can end
	return lines.Err()
}

func (r *reader) note(e event) {
	t := test{r.module, e.Package, e.Test}
	o := r.seen[t]
	switch e.Action {
	case "output":
		if !strings.HasPrefix(e.Output, "=== ") {
			o.output += e.Output
		}
	case "attr":
		if e.Key == testkit.Attribute {
			o.why = e.Value
		}
	case pass, skip, fail:
		o.action = e.Action
		if e.Action == fail || o.why == testkit.NoResult || o.why == testkit.Expected {
			fmt.Fprintf(r.out, "on %s, %s:\n%s", r.place, t, o.output)
		} else if e.Action == pass && e.Test == "" {
			fmt.Fprintf(r.out, "%-10s %5.0f s  %s\n", r.place, e.Elapsed, e.Package)
		}
	}
	o.place = r.place
	r.seen[t] = o
	if e.Test == "" && o.action != "" {
		r.finish(e.Package)
	}
}

// finish enters a package's tests, and the package too if none of them bears its failure.
func (r *reader) finish(pkg string) {
	for t, o := range r.seen {
		if t.pkg == pkg && o.action == "" { // a crash or a timeout
			o.action, o.why = fail, ""
			r.seen[t] = o
			fmt.Fprintf(r.out, "on %s, %s never ended:\n%s", r.place, t, o.output)
		}
	}
	ended := map[test]outcome{}
	for t, o := range r.seen {
		if o.action == fail && r.failedWithin(t) {
			o.action, o.why = within, ""
		}
		if t.pkg == pkg && (t.name != "" || o.action == fail) {
			ended[t] = o
		}
	}
	maps.DeleteFunc(r.seen, func(t test, _ outcome) bool { return t.pkg == pkg })
	r.enter(ended)
}

func (r *reader) failedWithin(outer test) bool {
	for t, o := range r.seen {
		if o.action == fail && t != outer && t.pkg == outer.pkg && (outer.name == "" || strings.HasPrefix(t.name, outer.name+"/")) {
			return true
		}
	}
	return false
}
