package command

import (
	"errors"
	"fmt"
	"os"
	"strings"

	"aqmctl/cli/internal/console"
	"aqmctl/internal/api"
	"aqmctl/internal/human"
	"aqmctl/internal/machine"
	"aqmctl/internal/settings"
)

const (
	exitDone   = 0
	exitFailed = 1
	exitUsage  = 2
)

// exit prints a command's error and returns its exit status.
func (e *env) exit(err error) int {
	if err == nil {
		return exitDone
	}
	status, text := exitFailed, err.Error()
	switch {
	case errors.Is(err, console.ErrReported):
		return status
	case wrongInput(err):
		status = exitUsage
	case errors.Is(err, machine.ErrNeedsRoot):
		text = "this needs root; run: " + e.sudoLine()
	case errors.Is(err, os.ErrPermission) && os.Geteuid() != 0:
		text += "; run: " + e.sudoLine()
	}
	for line := range strings.Lines(text) {
		fmt.Fprintln(e.Stderr, "aqmctl:", human.Printable(strings.TrimSuffix(line, "\n")))
	}
	return status
}

func wrongInput(err error) bool {
	if refusal, ok := errors.AsType[*api.Error](err); ok {
		return refusal.Invalid
	}
	return errors.As(err, new(console.UsageError)) || errors.Is(err, settings.ErrInvalid)
}

// sudoLine is this command under sudo, which resets PATH and so needs to be
// told where the program is.
func (e *env) sudoLine() string {
	program := e.Args[0]
	if path, err := os.Executable(); err == nil && !strings.Contains(program, "/") {
		program = path
	}
	words := []string{"sudo", console.ShellQuote(program)}
	for _, arg := range e.Args[1:] {
		words = append(words, console.ShellQuote(arg))
	}
	return strings.Join(words, " ")
}
