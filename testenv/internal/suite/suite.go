package main

import (
	"fmt"
	"io"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"aqmctl/internal/testkit"
)

// The places of a run, beside the VM's kernels.
const (
	host      = "host"
	quietHost = "quiet host"
)

// tries is how often a measurement is taken before it is left with no result.
const tries = 3

type suite struct {
	modules, packages      []string
	first                  []string // packages of the module "."
	only                   string
	kernels, onEveryKernel []string
	vm, meanwhile          []string
	complete               bool
	timeout                time.Duration // of one go test
	pause                  time.Duration // before trying a disturbed host again
	out                    io.Writer

	ledger
	news chan struct{} // has a value once the ledger has grown

	taking sync.Mutex
	taken  map[turn]bool
}

// A turn is a test that a place has taken up.
type turn struct {
	place string
	test  test
}

// run keeps a VM of each kernel going beside the host's tests, since none minds the
// others. The last takes up what skipped in a package as soon as that has ended,
// and gets a second VM when the host has finished. What needs a quiet host comes last. It returns the ledger's summary.
func (s *suite) run() (summary string, ok bool) {
	hostDone := make(chan struct{})
	s.news, s.taken = make(chan struct{}, 1), map[turn]bool{}
	var vm sync.WaitGroup
	for i, kernel := range s.kernels {
		news := s.news
		if i < len(s.kernels)-1 {
			news = nil // it has few to take up, and takes them all at once
		}
		vm.Go(func() { s.runOn(kernel, news, hostDone) })
	}
	for _, module := range s.modules {
		packages := s.packages
		if module == "." {
			packages = slices.Concat(s.first, packages) // go test runs each once, in this order
		}
		s.goTest(host, module, s.only, packages...)
	}
	close(hostDone)
	if len(s.meanwhile) > 0 {
		cmd := exec.Command(s.meanwhile[0], s.meanwhile[1:]...)
		cmd.Stdout, cmd.Stderr = s.out, s.out
		if err := cmd.Run(); err != nil {
			s.broke(strings.Join(s.meanwhile, " "), err)
		}
	}
	if len(s.kernels) > 0 {
		s.takeUp(s.kernels[len(s.kernels)-1])
	}
	vm.Wait()
	s.takeUp(quietHost)
	return s.summary(s.complete)
}

func (s *suite) runOn(kernel string, news, hostDone <-chan struct{}) {
	if len(s.onEveryKernel) > 0 {
		s.settle(kernel, s.goTest(kernel, ".", s.only, s.onEveryKernel...))
	}
	for last := false; !last; {
		select {
		case <-hostDone:
			last = true
		case <-news:
		}
		s.takeUp(kernel)
	}
}

// takeUp runs all that is left for a place.
func (s *suite) takeUp(place string) {
	for tests := s.take(place); len(tests) > 0; tests = s.take(place) {
		s.settle(place, s.each(place, tests))
	}
}

// take claims some of what is left for a place. A VM takes half, so that two of
// them end together after few boots.
func (s *suite) take(place string) []test {
	const worthABoot = 12
	s.taking.Lock()
	defer s.taking.Unlock()
	tests := slices.DeleteFunc(s.leftFor(place), func(t test) bool { return s.taken[turn{place, t}] })
	if place != quietHost && len(tests) > worthABoot {
		tests = tests[:max(len(tests)/2, worthABoot)]
	}
	for _, t := range tests {
		s.taken[turn{place, t}] = true
	}
	return tests
}

// leftFor returns the tests that skipped on the host, and that a place has yet to try.
func (s *suite) leftFor(place string) []test {
	forMeasuring := quietHost
	if len(s.kernels) > 0 {
		forMeasuring = s.kernels[len(s.kernels)-1]
	}
	return s.where(func(h history) bool {
		first := h.at(host)
		if len(first) == 0 || first[0].action != skip || len(h.at(place)) > 0 {
			return false
		}
		switch first[0].why {
		case testkit.NotAsked, testkit.LeftToCI:
			return false
		case testkit.ForVM:
			return place == forMeasuring
		case testkit.ForQuiet:
			return place == quietHost
		default:
			return place != quietHost
		}
	})
}

// settle runs again each measurement among those that ended in a place, if it was
// spoilt there or has missed once. Nothing else ever runs twice in one place.
func (s *suite) settle(place string, ended map[test]outcome) {
	for {
		again := s.where(func(h history) bool { return h.at(place).deservesAnother() })
		again = slices.DeleteFunc(again, func(t test) bool { _, ours := ended[t]; return !ours })
		if len(again) == 0 {
			return
		}
		if place == quietHost {
			time.Sleep(s.pause)
		}
		s.each(place, again)
	}
}

// each runs the given tests, which are in order, a package at a time.
func (s *suite) each(place string, tests []test) map[test]outcome {
	ended := map[test]outcome{}
	for len(tests) > 0 {
		first := tests[0]
		n := slices.IndexFunc(tests, func(t test) bool { return t.pkg != first.pkg })
		if n < 0 {
			n = len(tests)
		}
		var patterns []string
		for _, t := range tests[:n] {
			patterns = append(patterns, t.pattern())
		}
		maps.Copy(ended, s.goTest(place, first.module, strings.Join(patterns, "|"), first.pkg))
		for _, t := range tests[:n] {
			if _, ok := ended[t]; !ok {
				fmt.Fprintf(s.out, "on %s, %s was asked for, and did not start\n", place, t)
				s.add(map[test]outcome{t: {place: place, action: fail}})
			}
		}
		tests = tests[n:]
	}
	return ended
}

// command is go test for a place. Vetting is left to .ci/run, or it would be done twice.
func (s *suite) command(place, module, pattern string, packages []string) *exec.Cmd {
	line := []string{"go", "test", "-json", "-count=1", "-vet=off", "-timeout=" + s.timeout.String(), "-run=" + pattern}
	putOff := ""
	switch place {
	case host:
		// Except in a quick run, the VM has the longer way to go, and must keep its core.
		cores := runtime.NumCPU()
		if os.Getenv(testkit.Depth) != testkit.Quick {
			cores = (cores + 1) / 2
		}
		line, putOff = slices.Concat([]string{"nice", "-n", "5"}, line, []string{"-p", strconv.Itoa(cores)}), "1"
	case quietHost:
		line = append(line, "-parallel", strconv.Itoa(runtime.NumCPU()))
	default:
		line = slices.Concat(s.vm, []string{"--kernel", place}, line, []string{"-p", "1", "-parallel", "1"})
	}
	cmd := exec.Command(line[0], append(line[1:], packages...)...)
	if program, err := filepath.Abs(line[0]); err == nil && strings.Contains(line[0], "/") {
		cmd.Path = program // which is not in the module's folder
	}
	cmd.Dir = module
	cmd.Env = append(cmd.Environ(), testkit.PutOff+"="+putOff)
	return cmd
}
