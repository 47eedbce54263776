package main

import (
	"errors"
	"fmt"
	"os"
	"regexp"
	"strings"

	"aqmctl/internal/api"
	"aqmctl/internal/settings"
)

const (
	exitDone   = 0
	exitFailed = 1
	exitUsage  = 2
)

var (
	// errReported fails a command that has already said why.
	errReported = errors.New("failed")
	// errNeedsRoot is answered with the sudo line to run.
	errNeedsRoot = fmt.Errorf("this needs root: %w", os.ErrPermission)
)

// usageError is a wrong command line or value.
type usageError struct{ error }

func (u usageError) Unwrap() error { return u.error }

func usagef(format string, args ...any) error {
	return usageError{fmt.Errorf(format, args...)}
}

// needRoot stops a command before it starts on work that only root can finish.
func needRoot() error {
	if os.Geteuid() != 0 {
		return errNeedsRoot
	}
	return nil
}

// exit prints a command's error and returns its exit status.
func (e *env) exit(err error) int {
	if err == nil {
		return exitDone
	}
	status, text := exitFailed, err.Error()
	switch {
	case errors.Is(err, errReported):
		return status
	case wrongInput(err):
		status = exitUsage
	case errors.Is(err, errNeedsRoot):
		text = "this needs root; run: " + e.sudoLine()
	case errors.Is(err, os.ErrPermission) && os.Geteuid() != 0:
		text += "; run: " + e.sudoLine()
	}
	for line := range strings.Lines(text) {
		fmt.Fprintln(e.stderr, "aqmctl:", printable(strings.TrimSuffix(line, "\n")))
	}
	return status
}

func wrongInput(err error) bool {
	if refusal, ok := errors.AsType[*api.Error](err); ok {
		return refusal.Invalid
	}
	return errors.As(err, new(usageError)) || errors.Is(err, settings.ErrInvalid)
}

// sudoLine is this command under sudo, which resets PATH and so needs to be
// told where the program is.
func (e *env) sudoLine() string {
	program := e.args[0]
	if path, err := os.Executable(); err == nil && !strings.Contains(program, "/") {
		program = path
	}
	words := []string{"sudo", shellQuote(program)}
	for _, arg := range e.args[1:] {
		words = append(words, shellQuote(arg))
	}
	return strings.Join(words, " ")
}

var plainWord = regexp.MustCompile(`^[\w@%+=:,./-]+$`)

func shellQuote(word string) string {
	if plainWord.MatchString(word) {
		return word
	}
	return "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
}
