// Package console is what all commands share: the process around them, their
// ways of printing and of refusing, and the form in which the lab hands in its commands.
package console

import (
	"io"

	"github.com/urfave/cli/v2"
)

// Env is what a command may use of the process around it.
type Env struct {
	Args   []string // the command line, with the program's name first
	Stdout io.Writer
	Stderr io.Writer
}

// Lab is the lab's commands, and the words that complete their arguments.
type Lab struct {
	Demo, Bench *cli.Command
	Scenarios   func() []Word
	Loads       func() []string
	Variants    func() []string
}

// A Word is a choice on the command line, with its help.
type Word struct{ Text, Help string }
