// Package lab is the lab's part of the command line: demo and bench.
package lab

import (
	"aqmctl/cli/internal/console"
	"aqmctl/testenv/scenario"
	"aqmctl/testenv/scorecard"
	"aqmctl/testenv/variant"
)

type env struct{ console.Env }

// New returns the lab's commands.
func New(around console.Env) console.Lab {
	e := &env{around}
	return console.Lab{
		Demo: e.demoCommand(), Bench: e.benchCommand(),
		Scenarios: scenarios, Loads: scorecard.Loads, Variants: variant.Names,
	}
}

func scenarios() (words []console.Word) {
	all, _ := scenario.Outlines() // the built-in ones always load
	for _, s := range all {
		words = append(words, console.Word{Text: s.Name, Help: s.Description})
	}
	return words
}
